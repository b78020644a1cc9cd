"""Reads the sheet of a workbook that has the requested columns."""

from __future__ import annotations

import contextlib
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import IO, Any

import pandas as pd

from posreg.tables.names import loose
from posreg.tables.readers.body import Body
from posreg.tables.readers.header import PREVIEW_ROWS, Header, Row, extent, find_header
from posreg.tables.readers.sheets import Extras, Number, Sheet, xls_sheets, xlsx_sheets
from posreg.tables.source import Request, Source
from posreg.tables.spelling import summary_word


class _Unreadable(Exception):
    """The library could not read the workbook, as opposed to a refusal of ours."""


@contextlib.contextmanager
def _library() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as cause:  # The readers raise many types, and all mean the same to a user.
        raise _Unreadable(cause) from None


def read_workbook(binary: IO[bytes], file: str, request: Request) -> Source:
    try:
        with _library():
            sheets = xlsx_sheets(binary) if zipfile.is_zipfile(binary) else xls_sheets(binary)
        return _read_sheet(_choose_sheet(sheets, file, request), file, request)
    except _Unreadable as cause:
        raise ValueError(
            f"{file} is not a readable Excel workbook ({cause}); if it has a password or another "
            "format, save it as a plain .xlsx or CSV file"
        ) from None


def _rows(sheet: Sheet, extras: Extras) -> Iterator[Row]:
    """The rows, with the value of a merged cell in each row that it covers."""
    starts = defaultdict(list)
    for first, last, column in extras.merged:
        starts[first].append((last, column))
    open_cells: dict[int, tuple[int, str]] = {}
    with _library():
        for line, row in enumerate(sheet.rows(), 1):
            for last, column in starts.get(line, ()):
                open_cells[column] = last, row[column] if column < len(row) else ""
            for column, (last, value) in open_cells.items():
                if line <= last:
                    row += [""] * (column + 1 - len(row))
                    row[column] = value
            yield row


def _top(rows: Iterator[Row], request: Request) -> list[Row]:
    top, cells, least = [], 0, request.reading.header or 0
    for row in islice(rows, least + PREVIEW_ROWS):
        top.append(row)
        cells += len(row)
        if cells > 50_000 and len(top) > least + 10:
            break
    return top


def _choose_sheet(sheets: list[Sheet], file: str, request: Request) -> Sheet:
    listed = ", ".join(repr(sheet.title) for sheet in sheets)
    if (given := request.reading.sheet) is not None:
        named = [sheet for sheet in sheets if sheet.title == given]
        sheets = named or [sheet for sheet in sheets if loose(sheet.title) == loose(given)]
        if not sheets:
            raise ValueError(f"{file} has no sheet {given!r}; its sheets are {listed}")
    if len(sheets) == 1:
        return sheets[0]
    found = {}
    for sheet in sheets:
        if header := find_header(_top(_rows(sheet, Extras()), request), request):
            found[sheet] = header.matches, sheet.visible, header.fits
    if not found:
        raise ValueError(f"{file} is empty")
    best = [sheet for sheet, merit in found.items() if merit == max(found.values())]
    if len(best) > 1 and found[best[0]][0] > 1:
        raise ValueError(
            f"several sheets of {file} have these columns; choose with sheet: {listed}"
        )
    return best[0]


def _read_sheet(sheet: Sheet, file: str, request: Request) -> Source:
    with _library():
        extras = sheet.extras()
    rows = _rows(sheet, extras)
    top = _top(rows, request)
    header = find_header(top, request)
    if header is None:
        where = f"row {request.reading.header} of " if request.reading.header else ""
        raise ValueError(f"{where}sheet {sheet.title!r} of {file} is empty")
    start = header.position + 1
    names = _names(top, header)
    body = Body(file, names, request, _pack)
    body.leave_top(top[: max(header.position, 0)], min(start, 1))
    for line, row in enumerate(chain(top[start:], rows), start + 1):
        body.add(line, (row + [""] * len(names))[: len(names)])
    _check_formulas(extras, body, start, file)
    place = f"its header in row {start}" if start else "no header"
    source = body.finish(f"The data are from the sheet {sheet.title!r}, with {place}.", _join)
    _check_merged(extras, body, source, file)
    source.sample = lambda: (cell for row in top[start:] for cell in row[:200])
    source.advice = (
        f". That is the sheet {sheet.title!r}, with {place}; sheet and header choose others"
    )
    return source


def _names(top: list[Row], header: Header) -> Row:
    if header.position < 0:
        return [str(number) for number in range(1, max(map(extent, top)) + 1)]
    row = top[header.position]
    return row[: extent(row)]


def _check_formulas(extras: Extras, body: Body, start: int, file: str) -> None:
    totals = {line for line, row in body.undecided if any(map(summary_word, row))}
    unused = body.skip | totals
    for line, column in extras.uncomputed:
        if line > start and column in body.pieces and line not in unused:
            raise ValueError(
                f"column {body.names.labels[column]!r}, row {line}: the cell holds a formula whose "
                f"value is not stored in {file}; open the file in a spreadsheet program, let it "
                "calculate, and save it"
            )


def _check_merged(extras: Extras, body: Body, source: Source, file: str) -> None:
    for first, last, column in extras.merged:
        if column in body.pieces and first in source.rows:
            name = body.names.labels[column]
            if column in body.choice.responses and last in source.rows:
                raise ValueError(
                    f"column {name!r}, rows {first} to {last} of {file} are merged, so one "
                    "measurement would count several times; unmerge them"
                )
            source.note(f"A merged cell in {name} counts for each row that it covers.")


def _pack(cells: Sequence[str]) -> list[Any]:
    return [cell.value() if isinstance(cell, Number) else cell for cell in cells]


def _join(pieces: list[list[Any]]) -> pd.Series:
    return pd.Series(list(chain.from_iterable(pieces)), dtype=object)
