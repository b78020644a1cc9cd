"""Decides whether rows of uneven length have their values in the right columns."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from typing import NoReturn

from posreg.tables.readers.dialect import Layout
from posreg.tables.readers.header import Row, extent
from posreg.tables.readers.shifts import (
    gain_by_moving,
    is_remark,
    spills_into_remarks,
    splits_thousands,
)
from posreg.tables.source import Choice, name_rows
from posreg.tables.spelling import is_missing, is_number

_THOUSANDS = re.compile(r"(?:^|,)-?[1-9][0-9]{0,2},[0-9]{3}[.,]")


class Widths:
    """Sees the rows, and remembers which columns hold numbers in the rows of each length."""

    def __init__(self, file: str, layout: Layout, rule: str | None) -> None:
        self.file, self.layout, self.rule = file, layout, rule
        self.width = len(layout.header)
        self.named = extent(layout.header)
        self.counts: Counter[int] = Counter()
        self.lines: dict[int, list[int]] = defaultdict(list)
        self.samples: dict[int, list[Row]] = defaultdict(list)
        self.spilt: int | None = None
        """The first long row in which two cells could be the halves of a number like 1,408."""

    def check(self, line: int, row: Row) -> None:
        length = len(row)
        if length > self.named and extent(row) > self.named:
            raise ValueError(
                f"row {line} of {self.file} has more fields than the header's {self.named}; quote "
                "the values that contain the separator, or leave the row out with skip"
            )
        if length > self.width and self.spilt is None and _THOUSANDS.search(",".join(row)):
            self.spilt = line
        self.counts[length] += 1
        if self.counts[length] <= 500:
            self.lines[length].append(line)
            self.samples[length].append(row)

    def conclude(self, choice: Choice) -> list[str]:
        """Raise if a value may have moved to another column. Returns notes."""
        lengths = sorted(self.counts)
        if self.rule == "refuse":
            for length in lengths:
                if length != self.width:
                    self._refuse(length, "uneven_rows is 'refuse'")
        elif self.rule is None and choice.keys and lengths not in ([], [self.width]):
            self._look_for_shifts(lengths, choice)
        if self.rule is None and self.layout.dialect.separator == ",":
            self._look_for_spills(choice)
        if lengths == [self.width + 1]:
            return [
                "Each row is read as ending with a separator. If instead it starts with a row "
                "name, as R writes it, set row_names='yes'."
            ]
        short = [length for length in lengths if length < self.named]
        if not short:
            return []
        lines = sorted(line for length in short for line in self.lines[length])
        named = name_rows(lines, sum(self.counts[length] for length in short))
        return [f"The cells that are absent from the end of {named} are read as empty."]

    def _look_for_spills(self, choice: Choice) -> None:
        header = self.layout.header
        for position in choice.keys:
            if spills_into_remarks(header, self.layout.rows, position):
                raise ValueError(
                    f"from row {self.layout.end + 1} of {self.file}, column "
                    f"{header[position + 1].strip()!r} seems to hold the last digits of numbers "
                    f"like 1,408 in {header[position].strip()!r}. Quote such numbers; or, if the "
                    "columns are right, set uneven_rows='pad'"
                )

    def _look_for_shifts(self, lengths: list[int], choice: Choice) -> None:
        aligned, stacked = self.layout.dialect.aligned, choice.x is None
        if self.layout.dialect.separator == " " and lengths[-1] < self.named:
            self._refuse(lengths[-1], "a name in the header may hold a space")
        if self.spilt and self.layout.dialect.separator == "," and self.width in lengths:
            self._refuse(lengths[-1], f"a comma in a number may have split it in row {self.spilt}")
        numeric = {length: self._numeric_columns(length) for length in lengths}
        everywhere = {
            position
            for length in lengths
            for position in numeric[length]
            if self._is_mostly_numbers(length, position)
        }
        for length in lengths:
            # A row without its x or y is not fitted, and a wide row may end when its subject left.
            if length <= max(choice.keys) and not (aligned and stacked):
                continue
            absent = everywhere - numeric[length]
            if length < self.named:
                samples = self.samples[length]
                absent = {
                    p for p in absent if p >= length or not all(is_missing(r[p]) for r in samples)
                }
            elif length == lengths[-1] or length > self.width:
                continue
            else:
                absent &= {self.named - 1}
            if not absent:
                continue
            full = next(other for other in lengths if min(absent) in numeric[other])
            if self._may_have_moved(length, full, min(absent), choice):
                name = self.layout.header[min(absent)].strip()
                odd = length if length != self.width else lengths[-1]
                self._refuse(
                    odd,
                    f"column {name!r} has a number in row {self._first_number(full, min(absent))} "
                    f"and none in row {self.lines[length][0]}, so values may have moved to other "
                    "columns",
                )

    def _may_have_moved(self, length: int, full: int, absent: int, choice: Choice) -> bool:
        """Whether rows with no number in column ``absent`` did more than end early."""
        dialect, last = self.layout.dialect, max(choice.named | set(choice.keys))
        short = [row[: extent(row)] for row in self.samples[length]]
        short = [row for row in short if len(row) > max(choice.keys)] or short
        if any(len(row) > absent for row in short) or (dialect.aligned and choice.x is None):
            return True
        if is_remark(self.layout.header[absent]):
            return True
        long = [row for row in self.samples[full] if is_number(row[absent])]
        if dialect.separator == "," and splits_thousands(
            self.samples[length], long, min(last, absent - 1)
        ):
            return True
        gain = gain_by_moving(short, long, last, min(full, self.named))
        # Between spaces an empty cell leaves no trace, so the values must show where they belong.
        if dialect.aligned:
            return gain > -0.1
        return gain > 0.25 and self.counts[length] <= self.counts[full]

    def _is_mostly_numbers(self, length: int, position: int) -> bool:
        """One label that looks like a number is no sign that its column holds numbers."""
        cells = [row[position] for row in self.samples[length] if not is_missing(row[position])]
        return 4 * sum(map(is_number, cells)) >= len(cells)

    def _numeric_columns(self, length: int) -> set[int]:
        rows = self.samples[length]
        return {p for p in range(min(length, self.named)) if any(is_number(row[p]) for row in rows)}

    def _first_number(self, length: int, position: int) -> int:
        pairs = zip(self.lines[length], self.samples[length], strict=True)
        return next(line for line, row in pairs if is_number(row[position]))

    def _refuse(self, length: int, why: str) -> NoReturn:
        raise ValueError(
            f"row {self.lines[length][0]} of {self.file} has {length} fields and the header has "
            f"{self.width}; {why}. Write NA in empty cells, and quote the values that contain the "
            "separator. If only empty cells at the ends of rows differ, set uneven_rows='pad'"
        )
