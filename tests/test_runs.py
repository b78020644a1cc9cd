"""One notebook in one kernel: its parameters, its imports, and each way in which it can end."""

import json
import math
import os
import sys

import nbformat
import pytest

import posreg
from posreg.workflow.runs import KERNELSPEC, parameter_names, run_notebook


def notebook(parameters, *sources):
    cells = [
        nbformat.v4.new_code_cell(source, id=f"cell-{index}")
        for index, source in enumerate([parameters, *sources])
    ]
    cells[0].metadata["tags"] = ["parameters"]
    return nbformat.writes(
        nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": KERNELSPEC})
    )


def printed(outcome):
    cells = nbformat.reads(outcome.notebook, 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    return "".join(output.text for output in outputs if output.get("name") == "stdout")


def test_parameters_are_found_whatever_else_is_on_their_line():
    cell = """\
%matplotlib inline
k = 1  # k=0 means none
formula: str = "y ~ x == 1"
low, high = 0, 1; same = low == high
options = dict(
    inner=2,
)
squares = [i * i for i in range(3)]
"""
    names = ["k", "formula", "low", "high", "same", "options", "squares"]
    assert parameter_names(notebook(cell)) == names
    with pytest.raises(ValueError, match="parameters cell is not valid Python"):
        parameter_names(notebook("k = = 1"))


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("import os; os._exit(3)", "died with exit code 3"),
        pytest.param(
            "import os; os.kill(os.getpid(), 9)",
            "memory",
            marks=pytest.mark.skipif(sys.platform == "win32", reason="it has no signals"),
        ),
        ("import sys; sys.exit()", "sys.exit()"),
        ("exit()", "exit()"),
    ],
)
def test_an_early_end_is_a_failure_with_its_cell_and_the_output_so_far(tmp_path, ending, message):
    source = notebook("k = 1", "print('so far', k)", ending, "print('too far')")
    outcome = run_notebook(source, {"k": 2}, tmp_path)
    assert message in outcome.error
    assert (outcome.cell, outcome.refused, printed(outcome)) == (3, False, "so far 2\n")
    nbformat.validate(json.loads(outcome.notebook))


def test_a_timeout_counts_the_whole_run_and_cannot_be_caught(tmp_path):
    nap = "import time\ntry:\n    time.sleep(0.2)\nexcept BaseException:\n    pass"
    outcome = run_notebook(notebook("", *[nap] * 50), {}, tmp_path, timeout=0.5)
    assert "timed out after 0.5 s" in outcome.error
    assert not outcome.stopped


def test_infinity_arrives_as_a_number_and_the_notebook_stays_valid(tmp_path):
    source = notebook("ends = None", "print(ends[0] + 1, ends[1].upper())")
    outcome = run_notebook(source, {"ends": [-math.inf, "inf"]}, tmp_path)
    assert printed(outcome) == "-inf INF\n"
    json.loads(outcome.notebook, parse_constant=pytest.fail)


@pytest.mark.parametrize("local_imports", [False, True])
def test_the_kernel_imports_this_posreg(tmp_path, monkeypatch, local_imports):
    (tmp_path / "checkout" / "posreg").mkdir(parents=True)
    for name in ("posreg.py", "checkout/posreg/__init__.py", "ipykernel_launcher.py", "mine.py"):
        (tmp_path / name).touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "checkout"), prepend=os.pathsep)
    code = """\
from importlib.util import find_spec
print(find_spec("posreg").origin, bool(find_spec("mine")), find_spec("kernel_launcher"))"""
    outcome = run_notebook(notebook("", code), {}, tmp_path, local_imports=local_imports)
    assert printed(outcome) == f"{posreg.__file__} {local_imports} None\n"
