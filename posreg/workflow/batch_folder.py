"""A batch's folder: its lock, its stored runs, and a results.csv that keeps up with them."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from posreg.display.records import strict_json
from posreg.workflow.grid import Grid, Run
from posreg.workflow.results_table import results_csv
from posreg.workflow.run_records import FORMAT_VERSION, Record, new_record, still_valid
from posreg.workflow.runs import Outcome
from posreg.workflow.storage import PARTIAL, json_text, write_json, write_text, write_together

_MARKER = "posreg-batch.json"
# Rewriting the table takes time in proportion to its rows, and so does the pause between two
# rewrites. It therefore takes the same small share of a batch's time, whatever its size.
_PAUSE_SECONDS_PER_ROW = 0.001
_RESERVED_BYTES_PER_ROW = 2048


class BatchFolder:
    def __init__(self, path: Path, grid: Grid) -> None:
        self.path, self.grid = path, grid
        self.table = path / "results.csv"
        self.records = {run.name: record for run in grid.runs if (record := self._stored(run))}
        """By name, the runs that have ended, well or not, and whose inputs are unchanged."""
        self._reserve = path / f"{PARTIAL}reserve"
        self._table_is_stale = True
        self._next_rewrite = -float("inf")

    def store(self, run: Run, outcome: Outcome) -> Record:
        record = new_record(self.grid, run, outcome)
        # The table gets the result even if the disk has no room for the notebook.
        self.records[run.name], self._table_is_stale = record, True
        notebook, stored = self._files(run)
        write_together({notebook: outcome.notebook, stored: json_text(record)})
        return record

    def refresh_table(self) -> None:
        """Rewrite the table if it is stale and due, and hold disk space for its last rewrite."""
        if not self._table_is_stale or time.monotonic() < self._next_rewrite:
            return
        rows, text = len(self.grid.runs), self._table_text()
        self._hold_space(max(rows * _RESERVED_BYTES_PER_ROW, 2 * len(text.encode(errors="ignore"))))
        with suppress(PermissionError):  # On Windows, a spreadsheet locks the file that it shows.
            write_text(self.table, text)
            self._table_is_stale = False
        self._next_rewrite = time.monotonic() + rows * _PAUSE_SECONDS_PER_ROW

    def finish_table(self) -> None:
        self._reserve.unlink(missing_ok=True)
        if self._table_is_stale:
            write_text(self.table, self._table_text())

    def _hold_space(self, size: int) -> None:
        with self._reserve.open("ab") as file:
            if file.tell() < size:
                # A disk that compresses would set no space aside for zeros.
                file.write(os.urandom(size - file.tell()))
                file.flush()
                os.fsync(file.fileno())

    def _table_text(self) -> str:
        return results_csv(
            [
                self.records.get(run.name)
                or {"run": run.name, "settings": strict_json(run.settings)}
                for run in self.grid.runs
            ]
        )

    def _files(self, run: Run) -> tuple[Path, Path]:
        stem = self.path / "runs" / f"run-{run.name}"
        return stem.with_suffix(".ipynb"), stem.with_suffix(".json")

    def _stored(self, run: Run) -> Record | None:
        notebook, stored = self._files(run)
        return still_valid(_read_json(stored), self.grid, run) if notebook.is_file() else None


@contextmanager
def open_folder(path: Path, grid: Grid) -> Iterator[BatchFolder]:
    """Make or reopen the folder, and keep other batches out of it meanwhile."""
    _claim(path)
    try:
        lock = FileLock(path / ".lock").acquire(blocking=False)
    except Timeout:
        raise ValueError(f"another batch is running in {path}") from None
    with lock:
        for leftover in [*path.glob(f"{PARTIAL}*"), *path.glob(f"runs/{PARTIAL}*")]:
            leftover.unlink()
        yield BatchFolder(path, grid)


def _claim(path: Path) -> None:
    marker = path / _MARKER
    if marker.is_file():
        version = _read_json(marker).get("format_version")
        if version != FORMAT_VERSION:
            raise ValueError(
                f"{path} has batch format {version}, but this posreg reads {FORMAT_VERSION}"
            )
    elif path.exists() and (
        path.is_file() or any(not p.name.startswith(PARTIAL) for p in path.iterdir())
    ):
        raise ValueError(
            f"{path} exists and posreg batch did not make it; choose a new or empty folder"
        )
    else:
        write_json(marker, {"format_version": FORMAT_VERSION})


def _read_json(path: Path) -> Record:
    """A missing or damaged file reads as an empty one."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
