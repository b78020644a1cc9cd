"""Finds the row of column names among the first rows of a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from posreg.tables.names import bare, loose, tidy
from posreg.tables.source import Request
from posreg.tables.spelling import ERRORS, starts_as_value
from posreg.tables.wide import with_stem

PREVIEW_ROWS = 500

Row = list[str]


class Header(NamedTuple):
    """A candidate. The fields that say how good it is come first, so that candidates compare."""

    matches: int
    """How many of the requested names it has."""
    fits: bool
    """Whether it is as wide as the data. Titles and notes are narrower."""
    position: int


def extent(row: Row) -> int:
    """The width of a row without its empty cells at the end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def find_header(rows: Sequence[Row], request: Request) -> Header | None:
    """The likeliest header, or the one that the user names. None if there are no cells."""
    filled = [sum(1 for cell in row if cell.strip()) for row in rows]
    if not any(filled):
        return None
    valued = [any(map(starts_as_value, row)) and not is_comment(row) for row in rows]
    data = [i for i in range(len(rows)) if valued[i]] or [i for i, n in enumerate(filled) if n]
    usual_count = Counter(filled[i] for i in data).most_common(1)[0][0]
    usual_width = Counter(extent(rows[i]) for i in data).most_common(1)[0][0]
    wanted = {loose(name) for name in request.wanted}

    def candidate(i: int) -> Header:
        matches = _matches(rows[i], wanted, request) if filled[i] > 1 else 0
        # R leaves out the name of the first column.
        width = extent(rows[i]) + (1 if matches else 0)
        return Header(matches, width >= usual_width > 1 and filled[i] >= max(2, usual_count - 1), i)

    if (given := request.reading.header) is not None:
        if given == 0:
            return Header(0, usual_width > 1, -1)
        return candidate(given - 1) if given <= len(rows) and filled[given - 1] else None
    best = candidate(next(i for i, count in enumerate(filled) if count))
    for i in range(best.position + 1, len(rows)):
        if best.matches > 1 and best.fits and valued[i]:
            break
        # Of two rows with the names, a comment that mentions them comes before the header.
        other = candidate(i)
        is_later_copy = other[:2] == best[:2] and best.matches and is_comment(rows[best.position])
        if other[:2] > best[:2] or is_later_copy:
            best = other
    return best


def _matches(row: Row, wanted: set[str], request: Request) -> int:
    found = len(wanted & {form(cell) for cell in row for form in (loose, bare)})
    if found < len(wanted) and isinstance(request.y, str):
        for stem in (request.y, request.x):
            if len(with_stem(row, tidy(stem))) > 1:
                return found + 2
    return found


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith("#") and row[0].strip() not in ERRORS
