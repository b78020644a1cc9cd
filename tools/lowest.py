"""For contributors: runs the unit tests with each dependency at its lower bound.

The environment is build/lowest. Arguments go to pytest. Use the oldest Python that posreg allows,
because old releases have no wheels for later ones.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path


def lower_bounds(pyproject: Path) -> list[str]:
    """Every requirement, of the project, its extras and its build, with >= turned into ==."""
    content = tomllib.loads(pyproject.read_text(encoding="utf-8"))
    groups = [
        content["build-system"]["requires"],
        content["project"]["dependencies"],
        *content["project"]["optional-dependencies"].values(),
    ]
    requirements = sorted({requirement for group in groups for requirement in group})
    for requirement in requirements:
        if not re.fullmatch(r"[\w.-]+>=[\d.]+", requirement):
            raise ValueError(f"write {requirement!r} as name>=version, so that it can be tested")
    return [requirement.replace(">=", "==") for requirement in requirements]


def run(root: Path, pytest_arguments: list[str]) -> int:
    folder, pins = root / "build" / "lowest", lower_bounds(root / "pyproject.toml")
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    installed = folder / "installed.txt"
    # Compiled kernels are kept apart, so that they do not displace those of the usual numba.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
    environment.pop("PYTHONPATH", None)

    def call(*arguments: str) -> None:
        subprocess.run([python, *arguments], cwd=root, env=environment, check=True)

    try:
        if not installed.is_file() or installed.read_text().split() != pins:
            print(f"Installing the lower bounds into {folder}; this takes minutes.", flush=True)
            venv.create(folder, clear=True, with_pip=True, symlinks=os.name != "nt")
            install = ("-m", "pip", "install", "--disable-pip-version-check", "--quiet")
            call(*install, *pins)
            call(*install, "--no-deps", "--no-build-isolation", "--editable", ".")
            installed.write_text("\n".join(pins))
        call("-c", "from posreg.workflow.runs import compile_kernel; compile_kernel()")
        call("-m", "pytest", "-n", "2", "--dist", "loadfile", *pytest_arguments)
    except subprocess.CalledProcessError as failure:
        return failure.returncode
    return 0


if __name__ == "__main__":
    raise SystemExit(run(Path.cwd(), sys.argv[1:]))
