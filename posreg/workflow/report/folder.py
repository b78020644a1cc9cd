"""Runs the analysis notebook, and gathers what it writes in a folder."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Any

from posreg.workflow.runs import find_notebook, read_source, run_notebook
from posreg.workflow.settings import check_options
from posreg.workflow.storage import write_text, write_together


def write_report(data: str, options: dict[str, Any], out: Path) -> dict[str, Any]:
    """Write report.html, report.ipynb and result.json. A failure leaves earlier ones alone."""
    given = check_options(options)
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file; --out needs a folder")
    source = read_source(find_notebook("analysis", Path()))
    with tempfile.TemporaryDirectory(prefix="posreg") as scratch:
        page = Path(scratch, "report.html")
        paths = {"data": data, "result_path": None, "report_path": str(page)}
        outcome = run_notebook(source, given | paths, Path.cwd())
        if outcome.refused:
            raise ValueError(outcome.error)
        if outcome.error or outcome.result is None:
            failed = out / "failed.ipynb"
            write_text(failed, outcome.notebook)
            raise ValueError(f"cell {outcome.cell} of {failed} failed: {outcome.error}")
        texts = {
            "report.ipynb": outcome.notebook,
            "report.html": page.read_text(encoding="utf-8"),
            "result.json": outcome.result,
        }
    write_together({out / name: text for name, text in texts.items()})
    return dict(json.loads(outcome.result))
