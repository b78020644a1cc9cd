"""Runs the analysis notebook, and turns it into one self-contained page."""

from __future__ import annotations

import html
import json
from pathlib import Path
from typing import Any

import nbformat
from nbconvert import HTMLExporter

from posreg.workflow.runs import find_notebook, read_source, run_notebook
from posreg.workflow.settings import check_options
from posreg.workflow.storage import write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 52rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
img { max-width: 100%; height: auto }
table { border-collapse: collapse; font-size: 0.92rem }
tr { border-bottom: 1px solid #ddd }
h2 { margin-top: 2rem; font-size: 1.25rem }
.anchor-link, .prompt { display: none }
"""


def write_report(data: str, options: dict[str, Any], out: Path) -> dict[str, Any]:
    """Write report.html, report.ipynb and result.json. A failure leaves earlier ones alone."""
    given = check_options(options)
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file; --out needs a folder")
    source = read_source(find_notebook("analysis", Path()))
    outcome = run_notebook(source, given | {"data": data, "result_path": None}, Path.cwd())
    if outcome.refused:
        raise ValueError(outcome.error)
    if outcome.error or outcome.result is None:
        write_text(out / "failed.ipynb", outcome.notebook)
        raise ValueError(f"cell {outcome.cell} of {out / 'failed.ipynb'} failed: {outcome.error}")
    write_text(out / "report.ipynb", outcome.notebook)
    write_text(out / "report.html", _page(outcome.notebook, Path(data).name))
    write_text(out / "result.json", outcome.result)
    return dict(json.loads(outcome.result))


def _page(notebook: str, name: str) -> str:
    cells = nbformat.reads(notebook, 4)
    cells.cells = [
        cell for cell in cells.cells if "not-in-report" not in cell.metadata.get("tags", ())
    ]
    for cell in cells.cells:
        if cell.cell_type == "code":  # Progress bars are no part of a report.
            cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]
    exporter = HTMLExporter(template_name="basic", exclude_input=True, exclude_output_prompt=True)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>Shape test: {html.escape(name)}</title>'
        f"<style>{_STYLE}</style></head><body>{exporter.from_notebook_node(cells)[0]}</body></html>\n"
    )
