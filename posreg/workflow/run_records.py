"""A run's stored record, and whether it still answers what the grid asks.

A fingerprint joins a digest of the code (the notebook and posreg's version) to the settings and
the files. The record keeps that digest and that version. So any later posreg can work the
fingerprint out again, and tell that the settings and files are unchanged though the code is not.
"""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import Any

import posreg
from posreg.display.records import strict_json
from posreg.workflow.grid import Grid, Run, digest
from posreg.workflow.runs import Outcome

FORMAT_VERSION = 1
Record = dict[str, Any]
_FIRST_RELEASE = "0.1.0"


def new_record(grid: Grid, run: Run, outcome: Outcome) -> Record:
    error, result = outcome.error, None
    if error and outcome.cell and not outcome.refused:
        error = f"cell {outcome.cell}: {error}"
    if outcome.result is not None and not error:
        try:
            result = strict_json(json.loads(outcome.result))
        except (ValueError, RecursionError):
            error = "what the notebook wrote to result_path is not JSON"
    code = _code_digest(grid.source, posreg.__version__)
    return {
        "format_version": FORMAT_VERSION,
        "run": run.name,
        "posreg_version": posreg.__version__,
        "notebook": grid.bundled,
        "code": code,
        "fingerprint": digest(code, run.settings, run.files),
        "settings": strict_json(run.settings),
        "error": error,
        "result": result,
    }


def still_valid(record: Record, grid: Grid, run: Run) -> Record | None:
    """The record, with any keys that its version lacked, if nothing that matters has changed."""
    if not {"run", "fingerprint", "settings", "error", "result"} <= record.keys():
        return None
    if "posreg_version" not in record:
        # If these guesses are wrong, the fingerprint will not match.
        record = record | {
            "posreg_version": _FIRST_RELEASE,
            "notebook": grid.bundled,
            "code": _first_release_digests().get(grid.bundled),
        }
    version = str(record["posreg_version"])
    if grid.bundled and grid.bundled == record.get("notebook") and version != posreg.__version__:
        code = record.get("code")  # A bundled notebook changes with posreg, and that is allowed.
    else:
        code = _code_digest(grid.source, version)
    # The notebook may have gained its seed parameter since the run.
    fingerprints = (digest(code, settings, run.files) for settings in (run.settings, run.given))
    return record if record["fingerprint"] in fingerprints else None


@cache
def _code_digest(source: str, version: str) -> str:
    return digest(source, version)


@cache
def _first_release_digests() -> dict[str | None, str]:
    """The code digest of each notebook of posreg 0.1.0, whose records did not keep it."""
    return dict(json.loads(Path(__file__).with_name("first_release.json").read_bytes()))
