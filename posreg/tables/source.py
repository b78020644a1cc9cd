"""What every reader is asked for, and what it hands back: cells that are not yet interpreted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from posreg.tables.names import Names
from posreg.tables.options import Reading
from posreg.tables.spelling import decimal_marks

MAX_COLUMNS = 100_000
MAX_CELLS = 100_000_000

Cells: TypeAlias = np.ndarray | pa.ChunkedArray | pd.Series
"""A column: plain numbers, plain text, or anything else."""


@dataclass(frozen=True)
class Request:
    """The columns that the caller is after. They also help to find the header."""

    x: Any
    y: Any
    others: Sequence[Any]
    reading: Reading
    whole: bool = False

    @cached_property
    def wanted(self) -> list[Any]:
        responses = list(self.y) if isinstance(self.y, Mapping | list | tuple) else [self.y]
        named = (self.x, *responses, *self.others, *(self.reading.fill_down or ()))
        return [name for name in named if name is not None]


@dataclass(frozen=True)
class Choice:
    """The positions of the requested columns in one table."""

    used: list[int]
    """The columns to read: those that are named, or all."""
    named: set[int]
    x: int | None
    responses: list[int]

    @cached_property
    def keys(self) -> list[int]:
        """The columns in which every true row has a number or a date."""
        return self.responses if self.x is None else [self.x, *self.responses]


@dataclass(frozen=True)
class Caption:
    """A cell that calls its row a total, a mean or the like."""

    row: int
    """The row's position in the table."""
    column: int
    text: str


@dataclass(eq=False)
class Source:
    names: Names
    rows: pd.Index
    """What the user calls each row: its line in a file, or its index in a frame."""
    fetch: Callable[[int], Cells]
    notes: list[str] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=dict)
    sample: Callable[[], Iterable[Any]] = tuple
    """Cells from the top of every column, which may show the decimal mark."""
    separator: str | None = None
    captions: list[Caption] = field(default_factory=list)
    value_labels: dict[int, dict[Any, str]] = field(default_factory=dict)
    """For Stata's and SPSS's coded columns, the label of each code."""
    written_by_r: bool = False
    """Whether text is quoted and NA never is, which makes NA a missing label."""
    frame: pd.DataFrame | None = None
    """The same cells as a frame, if there is one, for fetching many columns at once."""
    advice: str = ""
    """What to try if a column is not found."""

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the table shows; failing that, the one its separator implies."""
        return decimal_marks(self.sample()) or ({","} if self.separator == ";" else set())

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def leave_out(self, positions: Sequence[int], reason: str) -> None:
        keep = np.delete(np.arange(len(self.rows)), positions)
        self.skipped[reason] = self.skipped.get(reason, 0) + len(self.rows) - len(keep)
        fetch = self.fetch
        self.fetch = lambda position: fetch(position).take(keep)
        self.rows, self.frame, self.captions = self.rows[keep], None, []


@dataclass(eq=False)
class Column:
    name: Any
    cells: Cells
    source: Source
    reading: Reading

    def refuse(self, bad: Any, why: str) -> NoReturn:
        """Raise an error that names the first bad cell, and its row."""
        where = int(np.argmax(np.asarray(bad, dtype=bool)))
        value = cell_at(self.cells, where)
        shown = repr(value[:60]) if isinstance(value, str) else value
        raise ValueError(f"column {self.name!r}, row {self.source.rows[where]}: {shown} {why}")


def cell_at(cells: Cells, position: int) -> Any:
    if isinstance(cells, pa.ChunkedArray):
        return cells[position].as_py()
    return cells.iloc[position] if isinstance(cells, pd.Series) else cells[position]


def as_series(cells: Cells) -> pd.Series:
    if isinstance(cells, pa.ChunkedArray):
        return pd.Series(pd.arrays.ArrowStringArray(cells.cast(pa.large_string())))
    return pd.Series(cells).reset_index(drop=True)


def check_size(rows: int, columns: int, file: str) -> None:
    if rows * columns > MAX_CELLS:
        raise ValueError(
            f"{file} has {rows:,} rows or more in the {columns:,} columns used, above the limit "
            f"of {MAX_CELLS:,} cells; use a sample of its rows"
        )


def name_rows(rows: Sequence[Any], count: int | None = None) -> str:
    """Such as "row 3" or "rows 3, 8, 9, 12, 15 and 40 more"."""
    count = len(rows) if count is None else count
    if count == 1:
        return f"row {rows[0]}"
    listed = ", ".join(map(str, rows[:5]))
    return f"rows {listed} and {count - 5:,} more" if count > 5 else f"rows {listed}"
