"""Works out from the first lines of a text file how it is laid out."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from posreg.tables.names import Names
from posreg.tables.options import SEPARATORS
from posreg.tables.readers.header import Header, Row, extent, find_header, is_comment
from posreg.tables.readers.shifts import is_remark
from posreg.tables.source import Request
from posreg.tables.spelling import is_number, starts_as_value
from posreg.tables.wide import choose

_MOST_LINES_IN_A_NAME = 20
_NAME_OF_AN_ID = re.compile(
    r"(?i)|(.*[\W_])?(id|no|nr|n|row|index|obs|case|subject|sample|name|patient|animal)\W*"
)


@dataclass(frozen=True)
class Dialect:
    separator: str
    quoted: bool
    """Whether quotation marks enclose cells."""
    aligned: bool
    """Whether a run of spaces is one separator, so that an empty cell leaves no trace."""

    def reader(self, lines: Iterable[str]) -> Any:
        if self.aligned:
            lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
        return csv.reader(
            lines,
            delimiter=self.separator,
            quoting=csv.QUOTE_MINIMAL if self.quoted else csv.QUOTE_NONE,
            skipinitialspace=self.aligned or self.separator != " ",
        )

    def record(self, lines: list[str], start: int) -> tuple[Row, int]:
        """The cells that start at a line, and how many lines they take."""
        reader = self.reader(lines[start : start + _MOST_LINES_IN_A_NAME])
        return next(reader, []), reader.line_num

    def split(self, line: str) -> Row:
        return next(self.reader([line.rstrip("\n")]), [])

    def describe(self) -> str:
        names = {character: f"{name}s" for name, character in SEPARATORS.items()}
        return names.get(self.separator, repr(self.separator))


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    header: Row
    """The names, with an empty one first if the rows have names."""
    start: int
    """The number of lines above the header."""
    end: int
    """The number of lines above the data."""
    rows: list[Row]
    """The first rows of data."""
    row_names: bool = False


def find_layout(lines: list[str], request: Request, file: str) -> Layout:
    reading, text = request.reading, "".join(lines)
    declared = re.match(r'"?sep=([^\w"\n])"?\W*\n', text)
    given = reading.separator or (declared[1] if declared else None)
    separators = [given] if given else [s for s in SEPARATORS.values() if s in text] or [","]
    found = []
    for separator in separators:
        dialect = Dialect(separator, reading.quotes is None, separator == " ")
        rows = list(_rows(dialect, lines))
        if header := find_header(rows, request):
            found.append((_merit(dialect, header, rows), dialect, header, rows))
    if not found:
        if reading.header and text.strip():
            raise ValueError(f"header={reading.header}, but that row of {file} is empty or absent")
        raise ValueError(f"{file} is empty")
    _, dialect, header, rows = max(found, key=lambda candidate: candidate[0])
    start = max(header.position, 0)
    names, length = dialect.record(lines, start) if header.position >= 0 else ([], 0)
    if length > 1 and names != rows[start]:
        names, length = rows[start], 1
    body = [line for line in lines[start + length :] if line.strip() and line[0] != "#"]
    if dialect.aligned and _is_single_spaced(dialect, lines[start], body):
        dialect = replace(dialect, aligned=False)
        names = dialect.split(lines[start]) if length == 1 else names
    # A row that goes on over several lines would show as several short ones.
    data = [row for row in dialect.reader(body) if any(map(starts_as_value, row))]
    usual = Counter(map(len, data)).most_common(1)[0][0] if data else len(names)
    if header.position < 0:
        names = [str(number) for number in range(1, usual + 1)]
    elif names[0].strip() in ("#", "%") and len(names) > usual:
        names = names[1:]
    layout = Layout(dialect, names, start, start + length, data)
    if _has_row_names(layout, usual, lines[start], body, request, file):
        return replace(layout, header=["", *names], row_names=True)
    return layout


def _rows(dialect: Dialect, lines: list[str]) -> Iterator[Row]:
    """Each line's cells. Names may hold line breaks, but a stray quote must hide nothing."""
    for start, line in enumerate(lines):
        row, length = dialect.record(lines, start) if line.count('"') % 2 else ([], 1)
        whole = "".join(lines[start : start + length])
        swallows = any(is_number(cell) for cell in dialect.split(whole.splitlines()[-1] or " "))
        if length == 1 or whole.count('"') % 2 or (swallows and len(row) < 2):
            row = dialect.split(line)
        yield row


def _merit(dialect: Dialect, header: Header, rows: list[Row]) -> tuple[Any, ...]:
    widths = Counter(len(row) for row in rows[header.position + 1 :] if extent(row))
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    steady = width > 1 and count >= 0.9 * widths.total()
    worded = any(cell.strip()[:1].isalpha() for cell in rows[max(header.position, 0)])
    # Spaces and commas also occur within cells, so the rarer separators win a tie.
    rarity = {" ": 0, ",": 1}.get(dialect.separator, 2)
    return header.matches, header.fits, steady, worded, rarity, width


def _is_single_spaced(dialect: Dialect, header: str, body: list[str]) -> bool:
    """Whether each space is a separator, so that two in a row hold an empty cell."""
    if "\t" in header or any("\t" in line for line in body):
        return False
    exact = replace(dialect, aligned=False)
    names, rows = exact.split(header), list(exact.reader(body))
    return (
        all(names[1:])
        and all(len(row) == len(names) for row in rows)
        and all(any(row[position] for row in rows) for position in range(len(names) - 1))
    )


def _has_row_names(
    layout: Layout, usual: int, header_line: str, body: list[str], request: Request, file: str
) -> bool:
    """Whether rows that are one cell longer than the header start with R's row names."""
    if request.reading.row_names is not None:
        return request.reading.row_names == "yes"
    names, rows = layout.header, layout.rows
    firsts = [row[0].strip() for row in rows if not is_comment(row)]
    if usual != len(names) + 1 or any(len(row) != usual for row in rows) or not names[-1].strip():
        return False
    if len(set(firsts)) < len(firsts):
        return False
    # R quotes the column names and the row names, but no numbers.
    quoted = all(line.lstrip().startswith('"') for line in (header_line, body[0]))
    as_r = quoted and body[0].count('"') < 2 * extent(rows[0])
    numbered = all(first.isdigit() for first in firsts)
    has_id = bool(_NAME_OF_AN_ID.fullmatch(names[0].strip()))
    counted = not has_id and set(firsts) in (
        {str(n + i) for i in range(len(firsts))} for n in (0, 1)
    )
    if all(not row[-1].strip() for row in rows):
        # Either the last column is empty, or each row ends with a separator.
        choice = choose(Names(names), request)
        if len(names) - 1 in choice.keys or (has_id and not numbered):
            return False
        if not as_r and not (counted and _looks_shifted(layout, choice.x)):
            return False
        if as_r and numbered and not has_id:
            return True
    # An unquoted decimal comma also makes every row one cell too long.
    elif (as_r and numbered) or ((as_r or counted) and layout.dialect.separator != ","):
        return True
    raise ValueError(
        f"row {layout.end + 1} of {file} has more fields than the header's {len(names)}, and so "
        "have the rows below it. If each starts with a row name, as R writes it, set "
        "row_names='yes'. If each ends with a separator, set row_names='no'. Otherwise quote the "
        "values that contain the separator"
    )


def _looks_shifted(layout: Layout, x: int | None) -> bool:
    """Whether the names suit the cells to the right of them better than those below them."""
    names, rows = layout.header, layout.rows
    if is_remark(names[-1]) and all(is_number(row[-2]) for row in rows):
        return True
    if x is None or layout.dialect.separator in ",;":  # R's tables with row names seldom use these.
        return False
    # The values of x tend to repeat more than a count or a response does.
    here, right = (len({row[position] for row in rows}) for position in (x, x + 1))
    return 2 * right <= here
