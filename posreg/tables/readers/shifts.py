"""Evidence, from the sizes of the numbers, that a row's values are in the wrong columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

from posreg.tables.readers.header import Row
from posreg.tables.spelling import is_missing, readings

_HALVES = re.compile(r"[^\w,]{0,3}[1-9][0-9]{0,2},[0-9]{3}(?:\.[0-9]*)?[^\d,]{0,12}")
_REMARK = re.compile(r"(?i)(.*[\W_])?(note|comment|remark|memo|flag)s?\W*")
_AROUND_A_NUMBER = re.compile(r"^[$€£¥ ]+|(?<=[0-9]) ?[%$€£¥]$")


def gain_by_moving(short: Sequence[Row], full: Sequence[Row], last: int, width: int) -> float:
    """How much better some short row matches the full ones if it lost a cell at or before ``last``.

    A cell's mismatch runs from 0, within its column's range, to 1, of quite another size.
    """
    columns = [_numbers(full, position) for position in range(min(width, last + 20))]
    ranges = [(min(values), max(values)) if values else None for values in columns]
    gains = []
    for row in short:
        for step in range(1, min(width - len(row), 3) + 1):
            changes = [
                _mismatch(cell, here) - _mismatch(cell, there)
                for cell, here, there in zip(row, ranges, ranges[step:], strict=False)
            ]
            gains += [sum(changes[lost:]) for lost in range(min(last + 1, len(changes)))]
    return max(gains, default=0.0)


def splits_thousands(short: Sequence[Row], long: Sequence[Row], last: int) -> bool:
    """Whether the long rows are long because one column, up to ``last``, passed 1,000 there."""
    for position in range(last + 1):
        joined = [",".join(row[position : position + 2]).strip() for row in long]
        if all(map(_HALVES.fullmatch, joined)):
            least = min(float(re.sub(r"\D", "", text.partition(".")[0])) for text in joined)
            largest = max(map(abs, _numbers(short, position)), default=0)
            if least < 30 * largest or any(",0" in text for text in joined):
                return True
    return False


def is_remark(name: str) -> bool:
    """Whether a column's name promises text, so that numbers under it are out of place."""
    return _REMARK.fullmatch(name.strip()) is not None


def spills_into_remarks(header: Row, rows: Sequence[Row], position: int) -> bool:
    """Whether the remarks after a column are all the last three digits of its numbers."""
    if position + 1 >= len(header) or not is_remark(header[position + 1]):
        return False
    pairs = [row[position : position + 2] for row in rows if len(row) > position + 1]
    joined = [",".join(pair).strip() for pair in pairs if pair[1].strip()]
    return bool(joined) and all(map(_HALVES.fullmatch, joined))


def _numbers(rows: Sequence[Row], position: int) -> list[float]:
    values = (_number(row[position]) for row in rows)
    return [value for value in values if value is not None]


def _number(cell: str) -> float | None:
    return next(iter(readings(_AROUND_A_NUMBER.sub("", cell)).values()), None)


def _mismatch(cell: str, column: tuple[float, float] | None) -> float:
    value = _number(cell)
    if value is None or column is None:
        return 0.0 if is_missing(cell) or (value is None and column is None) else 1.0
    nearest = min(max(value, column[0]), column[1])
    return 0.0 if value == nearest else abs(value - nearest) / (abs(value) + abs(nearest))
