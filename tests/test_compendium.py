"""The repository's own promises: pairs, figures and the README."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
import papermill
import pytest
from cases import ROOT

STEMS = sorted({path.stem for path in (ROOT / "notebooks").glob("[!._]*.*y*")})


@pytest.mark.parametrize("stem", STEMS)
def test_each_pair_is_in_step_and_executed(stem):
    script, stored = (
        jupytext.read(ROOT / "notebooks" / f"{stem}.{kind}").cells for kind in ("py", "ipynb")
    )
    assert [(c.cell_type, c.source, c.metadata.get("tags")) for c in script] == [
        (c.cell_type, c.source, c.metadata.get("tags")) for c in stored
    ], f"run: make refresh NOTEBOOKS={stem}"
    code = [cell for cell in stored if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)
    assert any(cell.outputs for cell in code)  # or nbval would compare nothing
    assert sum("parameters" in cell.metadata.get("tags", ()) for cell in code) == 1
    assert not any(
        re.search(r"\._[a-z]|posreg\.(geometry|inference|models)", cell.source) for cell in code
    )


@pytest.mark.parametrize("stem", STEMS)
def test_papermill_can_read_every_parameter(stem):
    path = ROOT / "notebooks" / f"{stem}.ipynb"
    cells = jupytext.read(path).cells
    source = next(cell.source for cell in cells if "parameters" in cell.metadata.get("tags", ()))
    assigned = [line.targets[0].id for line in ast.parse(source).body]
    assert list(papermill.inspect_notebook(str(path))) == assigned


def test_saving_in_jupyterlab_updates_the_pair(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "notebooks").mkdir()
    for kind in ("ipynb", "py"):
        script = Path(shutil.copy(ROOT / "notebooks" / f"00_tour.{kind}", tmp_path / "notebooks"))
    before, manager = (
        script.read_text(encoding="utf-8"),
        jupytext.TextFileContentsManager(root_dir=str(tmp_path)),
    )
    model = manager.get("notebooks/00_tour.ipynb")
    assert any(cell.get("outputs") for cell in model["content"].cells)
    model["content"].cells[0].source += " Edited."
    manager.save(model, "notebooks/00_tour.ipynb")
    after = script.read_text(encoding="utf-8")
    assert before == after.replace(" Edited.", "") != after


def test_figures_are_those_that_the_notebooks_draw():
    text = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "notebooks").glob("[0-9]*.py")
    )
    assert {path.stem for path in (ROOT / "figures").glob("[0-9]*")} == set(
        re.findall(r'show\(\s*"(\w+)"', text)
    )


def test_import_is_light():
    loaded = subprocess.check_output(
        [sys.executable, "-c", "import posreg, sys; print(*sys.modules)"], text=True
    )
    assert not {"cvxpy", "matplotlib", "papermill", "IPython", "nbformat", "numba", "pandas"} & set(
        loaded.split()
    )
