"""Sorts the lines of a text file or a sheet into rows of data and everything else."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from posreg.tables.names import Names, tidy
from posreg.tables.readers.header import Row, extent, is_comment
from posreg.tables.repairs import ASKED
from posreg.tables.source import MAX_COLUMNS, Caption, Cells, Request, Source, check_size, name_rows
from posreg.tables.spelling import (
    STATISTIC,
    SUMMARY,
    is_missing,
    is_number,
    starts_as_value,
    summary_word,
)
from posreg.tables.wide import choose

_MOST_UNIT_ROWS = 3
_MOST_FOOTNOTES = 50
_BATCH_CELLS = 200_000
_REMARK = re.compile(r"[^\W\d]{4}")
"""Alone in its row, a cell with a word in it is a remark, even if it starts with a number."""


class Body:
    """Takes the lines in order. It keeps only the requested columns, and counts every line."""

    def __init__(
        self,
        file: str,
        header: Row,
        request: Request,
        pack: Callable[[Sequence[str]], Any],
        check: Callable[[int, Row], None] | None = None,
    ) -> None:
        """``pack`` stores some cells of a column, and ``check`` sees each row that is kept."""
        if len(header) > MAX_COLUMNS:
            raise ValueError(
                f"{file} has {len(header):,} columns, above the limit of {MAX_COLUMNS:,}"
            )
        self.file, self.header, self.pack, self.check = file, header, pack, check
        self.names = Names([tidy(cell) for cell in header])
        self.choice = choose(self.names, request)
        self.skip = set(request.reading.skip or ())
        self.count = 0
        self.pieces: dict[int, list[Any]] = {position: [] for position in self.choice.used}
        self.lines: list[Sequence[int]] = []
        self.batch: list[tuple[int, Row]] = []
        self.undecided: list[tuple[int, Row]] = []
        """Rows of words. They are units if they come first, and footnotes if they come last."""
        self.captions: list[Caption] = []
        self.skipped: Counter[str] = Counter()
        self.examples: dict[str, list[int]] = defaultdict(list)
        self.quoted: dict[str, str] = {}
        self.hashed: list[int] = []

    def leave(self, reason: str, line: int, row: Sequence[str] = ()) -> None:
        self.skipped[reason] += 1
        if len(self.examples[reason]) < 5:
            self.examples[reason].append(line)
        if words := " ".join(cell for cell in row[:20] if cell.strip()):
            self.quoted.setdefault(reason, tidy(words)[:40])

    def leave_top(self, rows: Sequence[Row], header_lines: int) -> None:
        """Count the rows above the header, and the header."""
        for line, row in enumerate(rows, 1):
            self.leave("above the header", line, row)
        self.skipped["header"] += header_lines

    def holds_values(self, row: Row) -> bool:
        """Whether a row has something like a number or a date for x, or a number for y."""
        x, responses = self.choice.x, self.choice.responses
        if x is None or not responses:
            cells = [row[p] for p in responses if p < len(row)] if responses else row
            return any(map(starts_as_value, cells))
        if x < len(row) and starts_as_value(row[x]):
            return extent(row) > 1 or not _REMARK.search(row[x])
        return any(is_number(row[p]) for p in responses if p < len(row))

    def add(self, line: int, row: Row) -> None:
        if line in self.skip:
            self.leave(ASKED, line)
        elif row == self.header:
            self.leave("the header again", line)
        elif self.holds_values(row) and not (len(row) != len(self.header) and is_comment(row)):
            self.settle()
            self._keep(line, row)
        elif not extent(row):
            self.leave("empty", line)
        elif is_comment(row):
            self.leave("comments", line, row)
        elif self._is_wordy(row) and len(self.undecided) < _MOST_FOOTNOTES:
            self.undecided.append((line, row))
        else:
            self.settle()
            self._keep(line, row)

    def add_columns(self, first_line: int, count: int, columns: Sequence[Any]) -> None:
        """Take the used columns of consecutive lines that are known to be ordinary rows."""
        self.settle()
        self._flush()
        self._store(range(first_line, first_line + count), columns)

    def settle(self) -> None:
        """A row of data has come, so the undecided rows were not footnotes."""
        if not self.undecided:
            return
        is_top = not self.count and not self.batch and len(self.undecided) <= _MOST_UNIT_ROWS
        for line, row in self.undecided:
            if is_top:
                self.leave("units or remarks under the header", line, row)
            else:
                self._keep(line, row)
        self.undecided = []

    def finish(self, description: str, join: Callable[[list[Any]], Cells]) -> Source:
        for line, row in self.undecided:
            if self.count or self.batch:
                self.leave("remarks below the table", line, row)
            else:
                self._keep(line, row)
        self._flush()
        if not self.count and len(self.choice.keys) > 1:
            raise ValueError(f"{self.file} has a header, but no rows of data under it")
        rows = _as_index(self.lines, self.count)
        notes = [description]
        for reason, lines in self.examples.items():
            if reason != "empty" or (self.count and lines[0] < rows[-1]):
                example = f" ({self.quoted[reason]!r})" if reason in self.quoted else ""
                notes.append(
                    f"Left out {name_rows(lines, self.skipped[reason])}: {reason}{example}."
                )
        if 0 < len(self.hashed) < self.count / 2:
            notes.append(f"Kept {name_rows(self.hashed)} in spite of the #; skip leaves rows out.")
        columns = {position: join(pieces) for position, pieces in self.pieces.items()}
        skipped = {reason: count for reason, count in self.skipped.items() if count}
        return Source(self.names, rows, columns.__getitem__, notes, skipped, captions=self.captions)

    def _is_wordy(self, row: Row) -> bool:
        """Whether a row without values has words where the values belong, or just one remark."""
        keys = [row[position] for position in self.choice.keys if position < len(row)]
        return extent(row) == 1 or not all(map(is_missing, keys))

    def _keep(self, line: int, row: Row) -> None:
        if self.check:
            self.check(line, row)
        if is_comment(row):
            self.hashed.append(line)
        self.batch.append((line, row))
        if len(self.batch) * len(self.header) >= _BATCH_CELLS and len(self.batch) >= 100:
            self._flush()

    def _flush(self) -> None:
        if not self.batch:
            return
        width = len(self.header)
        rows = [
            row if len(row) >= width else row + [""] * (width - len(row)) for _, row in self.batch
        ]
        self._find_captions(rows)
        columns = [self.pack([row[position] for row in rows]) for position in self.choice.used]
        self._store(np.array([line for line, _ in self.batch]), columns)
        self.batch = []

    def _store(self, lines: Any, columns: Sequence[Any]) -> None:
        for pieces, column in zip(self.pieces.values(), columns, strict=True):
            pieces.append(column)
        self.lines.append(lines)
        self.count += len(lines)
        check_size(self.count, len(self.pieces), self.file)

    def _find_captions(self, rows: list[Row]) -> None:
        worded = pc.match_substring_regex(pa.array(map("\t".join, rows), pa.string()), SUMMARY)
        for index in np.flatnonzero(np.asarray(worded)).tolist():
            for column, cell in enumerate(rows[index][: len(self.header)]):
                if summary_word(cell):
                    self.captions.append(Caption(self.count + index, column, cell.strip()))
                    self._find_statistics(rows, index, column)
                    break

    def _find_statistics(self, rows: list[Row], index: int, column: int) -> None:
        for step in (-1, 1):
            near = index + step
            while 0 <= near < len(rows) and STATISTIC.fullmatch(rows[near][column]):
                self.captions.append(Caption(self.count + near, column, rows[near][column].strip()))
                near += step


def _as_index(lines: list[Sequence[int]], count: int) -> pd.Index:
    if not count:
        return pd.RangeIndex(0)
    first, last = int(lines[0][0]), int(lines[-1][-1])
    if last - first + 1 == count:
        return pd.RangeIndex(first, last + 1)
    runs = [np.arange(run.start, run.stop) if isinstance(run, range) else run for run in lines]
    return pd.Index(np.concatenate(runs))
