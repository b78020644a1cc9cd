import hashlib
import json
import re
import subprocess
import sys

import nbformat
import pytest
from cases import ROOT

import posreg
from posreg.workflow.cli import main
from posreg.workflow.reproduce import reproduce

DENTAL = str(posreg.datasets.path("dental"))
MODEL = ["--x", "age", "--y", "distance", "--degree", "3", "--group", "sex", "--subject", "subject"]


def test_json(capsys):
    assert main(["analyze", DENTAL, *MODEL, "--variance", "ml", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["format_version"] == 1
    assert record["h01"]["pvalue"] == pytest.approx(0.000292564, rel=1e-5)
    assert record["everywhere"]["pvalue"] == pytest.approx(0.0532, abs=1e-4)
    assert main(["analyze", DENTAL, *MODEL, "--interval", "-inf", "-1e1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["interval"] == ["-inf", -10]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--y", "distanse", "--json"], "did you mean 'distance'"),
        (["--y", "distanse"], "did you mean 'distance'"),
        (["--degree", "99"], "limit of 20"),
        (["--degree", "x"], "invalid int"),
        (["--interval", "9", "soon"], "'soon'"),
        (["--shape", "wiggly"], "'wiggly'"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(tmp_path, arguments, message):
    command = [sys.executable, "-m", "posreg", "analyze", DENTAL, *MODEL, *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    assert len(done.stderr.splitlines()) == 1
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    x, y, reference = "<b>$x_", '{{a}} "it\'s" $\\bad$', "<script>alert(1)</script>"
    data = (
        posreg.datasets.load("dental")
        .rename(columns={"age": x, "distance": y})
        .replace("Female", reference)
    )
    file, out = tmp_path / "{odd} name.csv", tmp_path / "{out}"
    data.to_csv(file, index=False)
    options = [
        "--x",
        x,
        "--y",
        y,
        "--reference",
        reference,
        "--shape",
        "increasing",
        "--interval",
        "8",
        "inf",
    ]
    assert main(["analyze", str(file), *MODEL, *options, "--out", str(out)]) == 0
    page = (out / "report.html").read_text(encoding="utf-8")
    assert not re.search(r'<b>|<script|(src|href)="(?!data:|#)', page)
    assert "{{a}}" in page
    order = [
        "The data|There is an effect",
        "<img",
        "Extrapolation.*Methods",
        "Kato and Kuriki",
        hashlib.sha256(file.read_bytes()).hexdigest(),
    ]
    assert re.search(
        ".*".join(f"(?:{part})" for part in order), re.sub(r"base64,[^\"]*", "", page), re.DOTALL
    )
    nbformat.validate(
        json.loads((out / "report.ipynb").read_text(encoding="utf-8"), parse_constant=pytest.fail)
    )
    assert json.loads((out / "result.json").read_text(encoding="utf-8"))["options"]["y"] == y


def test_the_notebook_runs_under_plain_papermill(tmp_path):
    given = {
        "data": DENTAL,
        "x": "age",
        "y": "distance",
        "degree": "2",
        "interval": "[9, inf]",
        "margin": "1e-1",
    }
    flags = [item for pair in (given | {"result_path": "r.json"}).items() for item in ("-p", *pair)]
    notebook = str(ROOT / "notebooks" / "analysis.ipynb")
    subprocess.run(
        [sys.executable, "-m", "papermill", notebook, "o.ipynb", *flags], cwd=tmp_path, check=True
    )
    record = json.loads((tmp_path / "r.json").read_text(encoding="utf-8"))
    assert (record["interval"], record["margin"]) == ([9, "inf"], 0.1)


@pytest.mark.parametrize(
    ("status", "broken"), [("agrees", False), ("DISAGREES", False), ("agrees", True)]
)
def test_reproduce_fails_on_a_disagreement_or_a_broken_notebook(tmp_path, capsys, status, broken):
    row = {"quantity": "q", "paper": "1", "ours": "2", "status": status, "erratum": None}
    ledger = [
        "result_path = None",
        f"open(result_path, 'w').write({json.dumps({'rows': [row], 'errata': []})!r})",
    ]
    for name, sources in {
        "20_ledger": ledger,
        "01_other": ["print('so far')", f"1 / {int(not broken)}"],
    }.items():
        cells = [nbformat.v4.new_code_cell(source) for source in sources]
        cells[0].metadata["tags"] = ["parameters"]
        nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / f"{name}.ipynb")
    assert reproduce(tmp_path / "out", folder=tmp_path) == (status == "agrees" and not broken)
    printed = capsys.readouterr()
    assert status in printed.out
    assert ("01_other failed in cell 2: ZeroDivisionError" in printed.err) == broken
    assert "so far\\n" in (tmp_path / "out" / "01_other.ipynb").read_text()
