"""Finds a notebook, and runs it through papermill on this interpreter."""

from __future__ import annotations

import logging
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

import posreg
from posreg._bundle import bundled
from posreg.display.records import strict_json
from posreg.tables.table import suggest

BENCHMARK = "19_speed_and_accuracy"
KERNELSPEC = {"name": "python3", "display_name": "Python 3", "language": "python"}


@dataclass(frozen=True)
class Outcome:
    """An executed notebook, as far as it got."""

    notebook: str
    result: str | None = None
    """What it wrote to its ``result_path``."""
    error: str = ""
    cell: int | None = None
    """The failing cell, counting the notebook's own cells from 1."""
    refused: bool = False
    """Whether the error is posreg's answer to bad input."""


def find_notebook(name: str, folder: Path) -> Path:
    """A bundled notebook, with or without its number; or a path from ``folder``."""
    known = {path.stem: path for path in sorted(bundled("notebooks").glob("*.ipynb"))}
    for stem, path in known.items():
        if name in (stem, stem.lstrip("0123456789_")):
            return path
    if (folder / name).is_file():
        return folder / name
    raise ValueError(f"there is no notebook {name!r}; {suggest(name, known, 'bundled notebooks')}")


def read_source(path: Path) -> str:
    """The notebook's cells alone: no outputs, and no pairing that Jupyter would then act on."""
    try:
        cells = jupytext.read(path).cells
    except Exception as cause:  # JSON, schema and format errors have no common type.
        raise ValueError(f"{path} is not a readable notebook: {cause}") from None
    for index, cell in enumerate(cells):
        cell.id = f"cell-{index}"
        cell.metadata = {
            key: cell.metadata[key] for key in ("tags", "jupyter") if key in cell.metadata
        }
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNELSPEC})
    return str(nbformat.writes(notebook))


def parameter_names(source: str) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "source.ipynb")
        path.write_text(source, encoding="utf-8")
        return list(papermill.inspect_notebook(str(path)))


def compile_kernel() -> None:
    """Compile once, so that notebooks run side by side do not each do it."""
    posreg.project([1.0], [[1.0]], (0, 1))


def run_notebook(
    source: str, parameters: dict[str, Any], folder: Path, figures: Path | None = None
) -> Outcome:
    """Run in ``folder``. A ``result_path`` among the parameters is set to a scratch file."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    # papermill treats braces in its paths as templates, so it never sees the user's.
    with tempfile.TemporaryDirectory(prefix="posreg") as scratch:
        output, result = Path(scratch, "run.ipynb"), Path(scratch, "result.json")
        Path(scratch, "source.ipynb").write_text(source, encoding="utf-8")
        if "result_path" in parameters:
            parameters = parameters | {"result_path": str(result)}
        error, cell, refused = "", None, False
        try:
            papermill.execute_notebook(
                str(Path(scratch, "source.ipynb")),
                str(output),
                strict_json(parameters),
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=180,
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
                kernel_manager_class=_manager(Path(scratch), figures),
                resources={"metadata": {"path": str(folder)}},
            )
        except papermill.PapermillExecutionError as cause:
            refused = cause.ename in ("ValueError", "IllConditionedError", "ConvergenceError")
            error = cause.evalue if refused else f"{cause.ename}: {cause.evalue}".rstrip(": ")
            error, cell = " ".join(error.split()) or cause.ename, _failing_cell(output)
        except RuntimeError as cause:  # The kernel died, or never started.
            error, cell = f"the kernel stopped: {cause}", _failing_cell(output)
        text = output.read_text(encoding="utf-8") if output.exists() else source
        written = result.read_text(encoding="utf-8") if result.exists() else None
        return Outcome(text, written, error, cell, refused)


def _failing_cell(output: Path) -> int | None:
    for cell in nbformat.read(output, 4).cells if output.exists() else ():
        failed = cell.metadata.get("papermill", {}).get("status") in ("failed", "running")
        if failed and cell.id.startswith("cell-"):
            return int(cell.id.removeprefix("cell-")) + 1
    return None


def _manager(scratch: Path, figures: Path | None) -> type[AsyncKernelManager]:
    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # With no folders to search, "python3" is this interpreter and not the user's default.
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
            if os.name == "posix" and len(str(scratch)) < 90:  # Parallel runs race for TCP ports.
                self.transport, self.ip = "ipc", str(scratch / "k")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            environment = {
                name: value for name, value in os.environ.items() if name != "MPLBACKEND"
            }
            environment.setdefault("OPENBLAS_NUM_THREADS", "1")
            environment["POSREG_FIGURES"] = str(figures or "")
            await super().start_kernel(env=environment, **options)

    return Manager
