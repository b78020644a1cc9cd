"""Runs a batch's notebooks here or on a Dask cluster. Only the caller writes to its folder."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import posreg
from posreg.workflow.grid import Grid, Run
from posreg.workflow.runs import Outcome, compile_kernel, run_notebook
from posreg.workflow.storage import checksum


def execute(source: str, run: Run, folder: Path, version: str) -> Outcome:
    """Run one notebook, unless this machine would not be running what was asked for."""
    try:
        if version != posreg.__version__:
            raise ValueError(f"the worker has posreg {posreg.__version__}, not {version}")
        outcome = run_notebook(source, run.parameters, folder)
        for name, expected in run.files.items():
            if checksum(folder / Path(name).expanduser()) != expected:
                raise ValueError(f"{name} is not as it was when the batch started")
        return outcome
    except Exception as cause:  # Whatever stops one run must not stop the others.
        return Outcome(source, error=" ".join(str(cause).split()) or type(cause).__name__)


def run_locally(grid: Grid, runs: list[Run], jobs: int) -> Iterator[tuple[Run, Outcome]]:
    compile_kernel()
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = {
            pool.submit(execute, grid.source, r, grid.folder, posreg.__version__): r for r in runs
        }
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_on_dask(grid: Grid, runs: list[Run], scheduler: str) -> Iterator[tuple[Run, Outcome]]:
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask: install posreg with its 'dask' extra") from None
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise ValueError(f"cannot reach a Dask scheduler at {scheduler!r}: {cause}") from None
    with client:
        # Dask itself gives a lost worker's runs to the others.
        futures = {
            client.submit(
                execute, grid.source, run, grid.folder, posreg.__version__, pure=False
            ): run
            for run in runs
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as cause:  # It killed several workers, or the cluster went away.
                outcome = Outcome(grid.source, error=f"{type(cause).__name__}: {cause}")
            yield futures.pop(future), outcome
