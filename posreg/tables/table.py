"""Clean columns by name, and an account of how they were read."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from posreg.checks import Array
from posreg.display.axis import Axis
from posreg.tables.cells.labels import parse_labels
from posreg.tables.cells.numbers import holds_numbers, parse_numbers
from posreg.tables.cells.positions import parse_positions
from posreg.tables.names import loose, tidy
from posreg.tables.options import Reading
from posreg.tables.source import Column, Source, as_series


class Table:
    """Rows of data. Every column has one entry for each, with NaN where it is missing.

    Of a file or a mapping, only the columns named to ``open_table`` can be fetched.
    """

    def __init__(self, source: Source, reading: Reading, response: Any, wide: bool = False) -> None:
        self._source = source
        self.reading = reading
        self.response = response
        """The name of the column y, which for a wide table is a new one."""
        self.wide = wide
        self.notes = source.notes
        """Every guess that was made, and every line that was left out, in words."""
        self.skipped = source.skipped
        """How many lines of the file are not rows, by reason: the header, titles, totals, ..."""

    @property
    def names(self) -> list[Any]:
        return list(self._source.names.labels)

    @property
    def rows(self) -> pd.Index:
        """What the user calls each row: its line in a file, or its index in a frame."""
        return self._source.rows

    def holds_numbers(self, name: Any) -> bool:
        """False for a column of labels, even if Stata or SPSS stores them as numbers."""
        cells = self._column(name).cells
        if coded := self._source.value_labels.get(self._find(name)):
            return not as_series(cells).dropna().isin(list(coded)).all()
        return holds_numbers(cells)

    def numbers(self, name: Any) -> Array:
        self._note_codes(name)
        return parse_numbers(self._column(name))

    def matrix(self, names: Sequence[Any]) -> tuple[Array, dict[Any, str]]:
        """A row of numbers for each name, and the errors of those whose row is left as NaN."""
        values = np.full((len(names), len(self.rows)), np.nan)
        done = np.zeros(len(names), dtype=bool)
        frame = self._source.frame
        if frame is not None and not self.reading.missing and frame.columns.is_unique:
            positions = frame.columns.get_indexer(pd.Index(names, tupleize_cols=False))
            plain = [isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in frame.dtypes]
            done = np.array([*plain, False])[positions]
            values[done] = frame.iloc[:, positions[done]].to_numpy(dtype=float).T
            done &= ~np.isinf(values).any(axis=1)
        failed = {}
        for index in np.flatnonzero(~done).tolist():
            try:
                values[index] = self.numbers(names[index])
            except ValueError as error:
                values[index], failed[names[index]] = np.nan, str(error)
        return values, failed

    def positions(self, name: Any) -> tuple[Array, Axis]:
        """A column that may hold dates or times, as numbers, and the way back."""
        self._note_codes(name)
        return parse_positions(self._column(name))

    def labels(self, name: Any) -> pd.Categorical:
        """Labels as text. The first category is the natural reference."""
        return parse_labels(self._column(name), self._source.value_labels.get(self._find(name), {}))

    def refuse(self, name: Any, bad: np.ndarray, why: str) -> NoReturn:
        """Raise an error that names the first bad cell of a column, and its row."""
        self._column(name).refuse(bad, why)

    def _note_codes(self, name: Any) -> None:
        if self._source.value_labels and (coded := self._source.value_labels.get(self._find(name))):
            listed = ", ".join(
                f"{tidy(code)} = {label!r}" for code, label in islice(coded.items(), 8)
            )
            self._source.note(
                f"The codes in {name} are used as numbers, whatever their labels ({listed}); if "
                "one means unknown, name it in missing."
            )

    def _find(self, name: Any) -> int:
        return self._source.names.find(name, self._source.advice)

    def _column(self, name: Any) -> Column:
        position = self._find(name)
        label = self._source.names.labels[position]
        if label != name and loose(label) != loose(name):
            self._source.note(f"{name} is the column {label!r}.")
        return Column(name, self._source.fetch(position), self._source, self.reading)
