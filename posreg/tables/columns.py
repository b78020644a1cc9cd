"""The one door to the user's data: clean columns by name, and an account of how they were read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from posreg.checks import Array
from posreg.display.axis import Axis
from posreg.tables import cells
from posreg.tables.files import loose, tidy
from posreg.tables.options import Reading
from posreg.tables.table import find_column, lengthen, load_table, suggest


@dataclass(eq=False)
class Table:
    """Rows of data. Every column has one entry for each, with NaN where it is missing."""

    frame: pd.DataFrame
    reading: Reading
    response: Any
    """The name of the column y, which for a wide table is a new one."""
    wide: bool = False
    notes: list[str] = field(default_factory=list)
    """Every guess that was made, and every line that was left out, in words."""
    skipped: dict[str, int] = field(default_factory=dict)
    """How many lines of the file are not rows, by reason: the header, titles, totals, ..."""

    @property
    def names(self) -> list[Any]:
        return list(self.frame.columns)

    @property
    def rows(self) -> pd.Index:
        """What the user calls each row: its line in a file, or its index in a frame."""
        return self.frame.index

    def holds_numbers(self, name: Any) -> bool:
        return cells.holds_numbers(find_column(self.frame, name))

    def numbers(self, name: Any) -> Array:
        return cells.parse_numbers(find_column(self.frame, name), self.reading.decimal, self.frame)

    def positions(self, name: Any) -> tuple[Array, Axis]:
        """A column that may hold dates or times, as numbers, and the way back."""
        column = find_column(self.frame, name)
        if not cells.holds_dates(column):
            return self.numbers(name), Axis()
        self.notes.append(f"{name} is a date, counted in years: 2020.5 is the middle of 2020.")
        return cells.parse_dates(column), Axis(dated=True)

    def labels(self, name: Any) -> pd.Categorical:
        """Labels as text. The first category is the natural reference."""
        return cells.parse_labels(find_column(self.frame, name))

    def refuse(self, name: Any, bad: np.ndarray, why: str) -> NoReturn:
        """Raise an error that names the first bad cell of a column, and its row."""
        cells.refuse(find_column(self.frame, name), bad, why)


def open_table(
    data: Any, x: Any, y: Any, others: Sequence[Any], reading: Reading, *, whole: bool = False
) -> Table:
    """Read the columns x, y and ``others``, or with ``whole`` every column. y may be None."""
    responses = list(y) if isinstance(y, Mapping | list | tuple) else [y]
    wanted = [name for name in (x, *responses, *others) if name is not None]
    for name in wanted:
        if not np.isscalar(name):
            raise ValueError(f"a column is given by its name, not by a {type(name).__name__}")
    frame = load_table(
        pd.DataFrame(data) if whole and isinstance(data, Mapping) else data, wanted, reading.sheet
    )
    if y is None:
        return Table(frame, reading, None)
    frame, response, note = lengthen(frame, x, y)
    return Table(frame, reading, response, bool(note), [note] if note else [])


def find_label(name: Any, levels: Sequence[str], column: Any) -> str:
    """The level that the user means by ``name``."""
    for form in (tidy, loose):
        if len(same := [level for level in levels if form(level) == form(name)]) == 1:
            return same[0]
    raise ValueError(f"{column!r} has no group {name!r}; {suggest(name, levels, 'groups')}")
