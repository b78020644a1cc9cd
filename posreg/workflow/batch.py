"""Runs what is left of a grid, and says how it went."""

from __future__ import annotations

import errno
import os
from contextlib import closing
from pathlib import Path

import posreg
from posreg.workflow.batch_folder import BatchFolder, open_folder
from posreg.workflow.cluster import run_on_dask
from posreg.workflow.executors import Finishing, Job, side_by_side
from posreg.workflow.grid import Run, load_grid
from posreg.workflow.results_table import complaints
from posreg.workflow.runs import compile_kernel


def run_batch(
    path: Path,
    out: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    *,
    timeout: float | None = None,
    redo: bool = False,
    wait: float = 30,
) -> bool:
    """Run what is missing, failed or changed. Return whether every run has succeeded."""
    grid = load_grid(path)
    job = Job(grid.source, grid.folder, local_imports=not grid.bundled, timeout=timeout)
    try:
        with open_folder(out, grid) as folder:
            runs = _runs_to_do(folder, redo)
            if scheduler:
                finishing = run_on_dask(job, runs, scheduler, wait)
            else:
                finishing = _run_locally(job, runs, jobs or min(os.cpu_count() or 1, 8))
            try:
                if runs:
                    _collect(folder, finishing, kept=len(grid.runs) - len(runs))
            finally:
                folder.finish_table()
                _report(folder)
    except OSError as cause:
        if cause.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise ValueError(
            f"the disk that holds {out} is full ({cause.strerror}); "
            "make room, and the same command will do what is left"
        ) from None
    return not any(record["error"] for record in folder.records.values())


def _runs_to_do(folder: BatchFolder, redo: bool) -> list[Run]:
    kept = {
        name: record["posreg_version"]
        for name, record in folder.records.items()
        if not record["error"] and not (redo and record["posreg_version"] != posreg.__version__)
    }
    total = len(folder.grid.runs)
    print(f"{total} runs: {len(kept)} up to date, {total - len(kept)} to do", flush=True)
    if others := [version for version in kept.values() if version != posreg.__version__]:
        older = all(_release(version) < _release(posreg.__version__) for version in others)
        print(
            f"{len(others)} kept {'run comes' if len(others) == 1 else 'runs come'} from "
            f"{'an older' if older else 'another'} posreg ({', '.join(sorted(set(others)))}), "
            f"whose verdicts may differ; add --redo to rerun with {posreg.__version__}",
            flush=True,
        )
    return [run for run in folder.grid.runs if run.name not in kept]


def _release(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdecimal()]


def _run_locally(job: Job, runs: list[Run], jobs: int) -> Finishing[Run]:
    if "posreg" in job.source:
        compile_kernel()
    yield from side_by_side(job.execute, runs, jobs)


def _collect(folder: BatchFolder, finishing: Finishing[Run], kept: int) -> None:
    ended = kept
    folder.refresh_table()
    with closing(finishing):
        for finished in finishing:
            if finished:
                record = folder.store(*finished)
                ended += 1
                status = f"FAILED: {record['error']}" if record["error"] else "ok"
                print(f"[{ended}/{len(folder.grid.runs)}] run-{record['run']} {status}", flush=True)
            folder.refresh_table()


def _report(folder: BatchFolder) -> None:
    records, total = folder.records.values(), len(folder.grid.runs)
    parts = [f"Wrote {folder.table}"]
    if failed := sum(bool(record["error"]) for record in records):
        parts.append(f"{failed} of {total} runs failed")
    if unusable := sum(bool(complaints(record["result"])) for record in records):
        parts.append(f"{unusable} of {total} runs gave a p-value that cannot be adjusted")
    if left := total - len(records):
        parts.append(f"{left} of {total} runs are pending, and the same command resumes")
    print("; ".join(parts), flush=True)
