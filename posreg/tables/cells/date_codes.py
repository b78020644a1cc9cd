"""Notices dates that are written as numbers, such as 20200131 or 01.2020.

Taken as numbers, they would jump at each new year, or put the months before the years.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from posreg.checks import Array
from posreg.tables.cells.numbers import as_text, matches
from posreg.tables.source import Column

_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_YMD, _HOUR, _SIXTY = _YEAR + _MONTH + _DAY, r"([01]\d|2[0-3])", r"([0-5]\d)"


class _Code(NamedTuple):
    name: str
    order: str
    """The value of the option ``dates`` that asks for it."""
    pattern: str
    date: str
    """The same as a date, made from the pattern's groups."""

    def match(self, value: float) -> re.Match[str] | None:
        text = f"{value:0{len(self.name)}.{len(self.name.partition('.')[2])}f}"
        return re.fullmatch(self.pattern, text) if float(text) == value else None


_CODES = (
    _Code("YYYYMMDD", "ymd", _YMD, r"\1-\2-\3"),
    _Code("YYYYMMDDhh", "ymd", _YMD + _HOUR, r"\1-\2-\3 \4:00"),
    _Code("YYYYMMDDhhmm", "ymd", _YMD + _HOUR + _SIXTY, r"\1-\2-\3 \4:\5"),
    _Code("YYYYMMDDhhmmss", "ymd", _YMD + _HOUR + 2 * _SIXTY, r"\1-\2-\3 \4:\5:\6"),
    _Code("DDMMYYYY", "dmy", _DAY + _MONTH + _YEAR, r"\3-\2-\1"),
    _Code("MMDDYYYY", "mdy", _MONTH + _DAY + _YEAR, r"\3-\1-\2"),
    _Code("YYYYMM", "ymd", _YEAR + _MONTH, r"\1-\2"),
    _Code("YYYYWW", "ymd", _YEAR + r"(0[1-9]|[1-4]\d|5[0-3])", r"\1-W\2"),
    _Code("YYYYQ", "ymd", _YEAR + "([1-4])", r"\1Q\2"),
    _Code("YYYY.Q", "ymd", _YEAR + r"\.([1-4])", r"\1Q\2"),
    _Code("YYYY.MM", "ymd", rf"{_YEAR}\.{_MONTH}", r"\1-\2"),
    _Code("MM.YYYY", "dmy", rf"{_MONTH}\.{_YEAR}", r"\2-\1"),
    _Code("MMYYYY", "dmy", _MONTH + _YEAR, r"\2-\1"),
)


def dates_in_numbers(column: Column, values: Array) -> pa.ChunkedArray | None:
    """The dates that the numbers stand for, as text; or None if they are plain numbers."""
    head = [value for value in values[:20].tolist() if value == value]
    possible = [code for code in _CODES if head and all(map(code.match, head))]
    if not possible:
        return None
    indices, distinct = pd.factorize(values)
    order = column.reading.dates
    for code in possible:
        if not all(map(code.match, distinct)):
            continue
        found = [match for value in distinct if (match := code.match(value))]
        if order == code.order or (order is None and _is_evident(column, code, found)):
            column.source.note(
                f"The numbers in {column.name} are read as dates, {code.name}; if they are plain "
                "numbers, set dates='none'."
            )
            dates = pa.array([match.expand(code.date) for match in found])
            return pa.chunked_array([dates.take(pa.array(indices, mask=indices < 0))])
    return None


def _is_evident(column: Column, code: _Code, found: list[re.Match[str]]) -> bool:
    """Whether numbers that could be dates are dates. If it is likely but not sure, raise."""
    if code.name.startswith("YYYYMMDD"):
        return True
    if code.name == "MM.YYYY" and matches(as_text(column.cells), "0[1-9][.,][0-9]{4}").any():
        return True
    # Unless two parts vary, the dates are evenly spaced even as numbers.
    variety = sorted(len(set(part)) for part in zip(*(m.groups() for m in found), strict=True))
    if variety[-2] < 2:
        return False
    orders = "'dmy' or 'mdy'" if code.name == "DDMMYYYY" else repr(code.order)
    if len(found) < 4 or _could_be_chance(code, found):
        column.source.note(
            f"The numbers in {column.name} are read as plain numbers; if they are dates, "
            f"{code.name}, set dates={orders}."
        )
        return False
    column.refuse(
        ~np.asarray(as_text(column.cells).is_null()),
        f"is ambiguous: it may be a number, or a date written {code.name}. Set dates={orders} for "
        "dates, or dates='none' for numbers",
    )


def _could_be_chance(code: _Code, found: list[re.Match[str]]) -> bool:
    """About half of all numbers end like a quarter or a week, so a scattered few mean nothing."""
    if not code.name.endswith(("Q", "WW")):
        return False
    years = [int(match[1]) for match in found]
    return len(found) < min(8, 2 * (max(years) - min(years) + 1))
