"""The sheets of .xlsx and .xls files, as rows of text."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any
from xml.etree import ElementTree

from posreg.tables.readers.header import Row
from posreg.tables.spelling import ERRORS

_FORMULA_OR_MERGE = re.compile(rb"[<:](?:f[ >/]|mergeCell )")


class Number(str):
    """A cell that is stored as a number, so that no decimal mark is in doubt."""

    def value(self) -> float:
        return int(self) if self.isdigit() else float(self)  # A float would round a long code.


@dataclass
class Extras:
    """What the values of a sheet do not show. Rows count from 1, and columns from 0."""

    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The first row, last row and column of each cell that is merged over several rows."""
    uncomputed: list[tuple[int, int]] = field(default_factory=list)
    """The row and column of each formula whose value was not stored."""


@dataclass(frozen=True, eq=False)
class Sheet:
    title: str
    visible: bool
    rows: Callable[[], Iterator[Row]]
    extras: Callable[[], Extras]


def _as_text(value: Any) -> str:
    if value is None or value in ERRORS:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value.days < 0 else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def xlsx_sheets(binary: IO[bytes]) -> list[Sheet]:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(binary, read_only=True, data_only=True, keep_links=False)
    with warnings.catch_warnings(action="ignore"):  # They concern styles and the like.
        reader.read()
    paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    stale = b'fullCalcOnLoad="1"' in reader.archive.read(reader.parser.workbook_part_name)

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some programs store wrong ones.
        return (list(map(_as_text, row)) for row in sheet.iter_rows(values_only=True))

    return [
        Sheet(
            sheet.title,
            sheet.sheet_state == "visible",
            partial(rows, sheet),
            partial(_xlsx_extras, reader.archive, paths[sheet.title], stale),
        )
        for sheet in reader.wb.worksheets
    ]


def _xlsx_extras(archive: zipfile.ZipFile, path: str, stale: bool) -> Extras:
    """openpyxl tells these only when it holds the whole sheet, which takes far more memory."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    extras = Extras()
    if not _mentions(archive, path, _FORMULA_OR_MERGE):
        return extras
    zeros, computed = [], False
    with archive.open(path) as xml:
        for _, element in ElementTree.iterparse(xml):
            tag = element.tag.rpartition("}")[2]
            if tag == "c" and element.find("{*}f") is not None and element.get("r"):
                row, column = coordinate_to_tuple(element.get("r"))
                value = element.findtext("{*}v")
                if value is None or (not value and element.get("t") != "str"):
                    extras.uncomputed.append((row, column - 1))
                elif value == "0":
                    zeros.append((row, column - 1))
                else:
                    computed = True
            elif tag == "mergeCell":
                column, first, _, last = range_boundaries(element.get("ref"))
                if last > first:
                    extras.merged.append((first, last, column - 1))
            elif tag == "row":
                element.clear()
    # XlsxWriter stores 0 for every formula, and asks Excel to calculate on opening.
    if stale and not computed:
        extras.uncomputed += zeros
    return extras


def _mentions(archive: zipfile.ZipFile, path: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(path) as xml:
        end = b""
        while block := xml.read(1 << 20):
            if pattern.search(end + block):
                return True
            end = block[-20:]
    return False


def xls_sheets(binary: IO[bytes]) -> list[Sheet]:
    import xlrd

    binary.seek(0)
    book = xlrd.open_workbook(
        file_contents=binary.read(), formatting_info=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if re.match(r"(?i)\[[hms]+\]", style):  # Such as [h]:mm, which goes past 24 hours.
                return datetime.timedelta(days=cell.value)
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[Row]:
        return ([_as_text(value(cell)) for cell in row] for row in sheet.get_rows())

    def extras(sheet: Any) -> Extras:
        ranges = sheet.merged_cells
        return Extras([(top + 1, end, left) for top, end, left, _ in ranges if end > top + 1])

    return [
        Sheet(sheet.name, not sheet.visibility, partial(rows, sheet), partial(extras, sheet))
        for sheet in book.sheets()
    ]
