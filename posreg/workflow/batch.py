"""Keeps a batch's folder: what is done, what is left, and the table of results."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from posreg.display.records import strict_json
from posreg.workflow.executors import run_locally, run_on_dask
from posreg.workflow.grid import Run, load_grid
from posreg.workflow.results_table import results_csv
from posreg.workflow.runs import Outcome
from posreg.workflow.storage import PARTIAL, write_json, write_text

FORMAT_VERSION = 1
_MARKER = "posreg-batch.json"


def run_batch(path: Path, out: Path, jobs: int | None = None, scheduler: str | None = None) -> bool:
    """Run what is missing or has changed. Return whether every run has succeeded."""
    grid = load_grid(path)
    _claim(out)
    try:
        lock = FileLock(out / ".lock").acquire(blocking=False)
    except Timeout:
        raise ValueError(f"another batch is running in {out}") from None
    with lock:
        for leftover in [*out.glob(f"{PARTIAL}*"), *out.glob(f"runs/{PARTIAL}*")]:
            leftover.unlink()
        records = {run.name: record for run in grid.runs if (record := _finished(out, run))}
        pending = [run for run in grid.runs if run.name not in records]
        print(f"{len(grid.runs)} runs: {len(records)} up to date, {len(pending)} to do", flush=True)
        if pending:
            jobs = jobs or min(os.cpu_count() or 1, 8)
            finishing = (
                run_on_dask(grid, pending, scheduler)
                if scheduler
                else run_locally(grid, pending, jobs)
            )
            for run, outcome in finishing:
                records[run.name] = record = _store(out, run, outcome)
                status = f"FAILED: {record['error']}" if record["error"] else "ok"
                print(f"[{len(records)}/{len(grid.runs)}] run-{run.name} {status}", flush=True)
        write_text(out / "results.csv", results_csv([records[run.name] for run in grid.runs]))
    failed = sum(bool(record["error"]) for record in records.values())
    print(
        f"Wrote {out / 'results.csv'}" + f"; {failed} of {len(records)} runs failed" * (failed > 0)
    )
    return not failed


def _claim(out: Path) -> None:
    marker = out / _MARKER
    if marker.is_file():
        version = (_read_json(marker) or {}).get("format_version")
        if version != FORMAT_VERSION:
            raise ValueError(
                f"{out} has batch format {version}, but this posreg reads {FORMAT_VERSION}"
            )
    elif out.exists() and (
        out.is_file() or any(not p.name.startswith(PARTIAL) for p in out.iterdir())
    ):
        raise ValueError(
            f"{out} exists and posreg batch did not make it; choose a new or empty folder"
        )
    else:
        write_json(marker, {"format_version": FORMAT_VERSION})


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def _finished(out: Path, run: Run) -> dict[str, Any] | None:
    stem = out / "runs" / f"run-{run.name}"
    record = _read_json(stem.with_suffix(".json"))
    current = record and record.get("fingerprint") == run.fingerprint and not record["error"]
    return record if current and stem.with_suffix(".ipynb").is_file() else None


def _store(out: Path, run: Run, outcome: Outcome) -> dict[str, Any]:
    error, result = outcome.error, None
    if error and outcome.cell and not outcome.refused:
        error = f"cell {outcome.cell}: {error}"
    if outcome.result and not error:
        try:
            result = strict_json(json.loads(outcome.result))
        except ValueError:
            error = "what the notebook wrote to result_path is not JSON"
    record = {
        "format_version": FORMAT_VERSION,
        "run": run.name,
        "fingerprint": run.fingerprint,
        "settings": run.settings,
        "error": error,
        "result": result,
    }
    # The record goes first and comes last, so that it never vouches for another run's notebook.
    stem = out / "runs" / f"run-{run.name}"
    stem.with_suffix(".json").unlink(missing_ok=True)
    write_text(stem.with_suffix(".ipynb"), outcome.notebook)
    write_json(stem.with_suffix(".json"), record)
    return record
