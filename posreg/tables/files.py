"""Reads a CSV, TSV, Excel or Parquet file into a table, without yet interpreting its cells.

A table's index holds the row numbers that the user sees in an editor or a spreadsheet.
"""

from __future__ import annotations

import codecs
import csv
import io
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

MAX_BYTES = 2 * 1024**3
MAX_WORKBOOK_BYTES = 200 * 1024**2
_PREVIEW_LINES = 200
_DELIMITERS = (",", ";", "\t", "|", " ")


def tidy(name: Any) -> str:
    """A name or label without stray or invisible spaces."""
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    text = unicodedata.normalize("NFC", str(name))
    return " ".join(text.replace("\ufeff", "").replace("\u200b", "").split())


def loose(name: Any) -> str:
    """The form in which names that differ only in case or spacing are equal."""
    return "".join(c for c in tidy(name).casefold() if c not in " _")


def read_file(path: Path, wanted: Sequence[Any], sheet: str | int | None) -> pd.DataFrame:
    """``wanted`` holds the names that the caller is after, which helps to find the header."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as cause:
        raise ValueError(f"cannot read {str(path)!r}: {cause.strerror}") from None
    workbook = start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    limit = MAX_WORKBOOK_BYTES if workbook else MAX_BYTES
    if size > limit:
        raise ValueError(
            f"{path.name} has {size >> 20:,} MB, above the limit of {limit >> 20:,} MB"
        )
    names = {loose(name) for name in wanted}
    if workbook:
        return _read_workbook(path, names, sheet)
    if sheet is not None:
        raise ValueError(f"sheet={sheet!r} was given, but {path.name} is not an Excel workbook")
    if start == b"PAR1":
        try:
            table = pd.read_parquet(path)
        except (OSError, ValueError) as cause:
            raise ValueError(f"{path.name} is not a readable Parquet file: {cause}") from None
        table = table.reset_index(drop=not any(table.index.names))
        return table.set_axis(pd.RangeIndex(1, len(table) + 1))
    return _read_text(path, names)


def _decode(raw: bytes, name: str) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif raw[:200].count(0) > len(raw[:200]) / 4:
        encodings = ["utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding).rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
        row = text.count("\n", 0, text.index("\0")) + 1
        if row > 1 and "\x1a" not in text:
            raise ValueError(f"row {row} of {name} has a NUL character, so it may be damaged")
    raise ValueError(
        f"{name} is not CSV, TSV, Excel or Parquet, or is not in UTF-8, UTF-16 or Windows-1252"
    )


def _read_text(path: Path, names: set[str]) -> pd.DataFrame:
    text = _decode(path.read_bytes(), path.name)
    lines = (
        text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .split("\n", _PREVIEW_LINES)
    )
    previews = {d: [_split(line, d) for line in lines[:_PREVIEW_LINES]] for d in _DELIMITERS}
    found = {d: _find_header(rows, names) for d, rows in previews.items()}
    delimiter = max(_DELIMITERS, key=lambda d: (found[d][0][0], d != " ", found[d][0]))
    if not any(map(any, previews[delimiter])):
        raise ValueError(f"{path.name} is empty")
    header = found[delimiter][1]
    try:
        cells = pd.read_csv(
            io.BytesIO("\n".join(lines[header:]).encode()),
            sep=delimiter,
            header=None,
            names=range(max(map(len, previews[delimiter][header:]))),
            dtype="string[pyarrow]",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as cause:
        detail = str(cause).split("error: ")[-1].strip()
        raise ValueError(
            f"{path.name} is malformed, counting lines from its header: {detail}"
        ) from None
    table = _promote_header(cells.set_axis(cells.index + header + 1), path.name)
    table.attrs["delimiter"] = delimiter
    return table


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(rows: list[list[str]], names: set[str]) -> tuple[tuple[int, bool, int], int]:
    """The score and index of the likeliest header: titles and notes above it are narrower."""
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual = Counter(width for width in widths if width).most_common(1)

    def score(row: list[str], width: int) -> tuple[int, bool, bool]:
        matches = len(names & {loose(cell) for cell in row}) if width > 1 else 0
        worded = width > 1 and any(character.isalpha() for cell in row for character in cell)
        return matches, worded and width >= usual[0][0], width > 0

    scores = list(map(score, rows, widths))
    best = scores.index(max(scores))
    return (*scores[best][:2], widths[best]), best


def _promote_header(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    header = ["" if pd.isna(cell) else tidy(cell) for cell in cells.iloc[0]]
    body = cells.iloc[1:]
    width = len(header)
    while width and not header[width - 1]:
        width -= 1
    if not isinstance(body.dtypes.iloc[0], pd.StringDtype):
        return body.set_axis(header, axis=1)
    # In a text file, a field beyond the header means that a delimiter has shifted the others.
    for column in range(width, len(header)):
        spilled = body.iloc[:, column].fillna("").str.strip() != ""
        if spilled.any():
            raise ValueError(
                f"row {spilled.idxmax()} of {name} has more fields than the header's {width}; "
                "quote values that contain the delimiter"
            )
    return body.iloc[:, :width].set_axis(header[:width], axis=1)


def _read_workbook(path: Path, names: set[str], sheet: str | int | None) -> pd.DataFrame:
    try:
        with path.open("rb") as file:
            sheets = pd.read_excel(
                file, sheet_name=None, header=None, dtype=object, na_filter=False
            )
    except Exception as cause:  # The readers raise many types, and all mean the same to a user.
        raise ValueError(f"{path.name} is not a readable Excel workbook: {cause}") from None
    listed = ", ".join(map(repr, sheets))
    if sheet is not None:
        sheets = {title: s for title, s in sheets.items() if loose(title) == loose(sheet)}
        if not sheets:
            raise ValueError(f"{path.name} has no sheet {sheet!r}; its sheets are {listed}")
    found = {
        title: _find_header(
            [[tidy(c) for c in row] for row in s.head(_PREVIEW_LINES).to_numpy()], names
        )
        for title, s in sheets.items()
        if s.size
    }
    if not found:
        raise ValueError(f"{path.name} is empty")
    most = max(score[0] for score, _ in found.values())
    best = [title for title, (score, _) in found.items() if score[0] == most]
    if len(best) > 1 and most > 1:
        raise ValueError(
            f"several sheets of {path.name} have these columns; choose with sheet: {listed}"
        )
    cells = sheets[best[0]]
    return _promote_header(cells.set_axis(cells.index + 1).iloc[found[best[0]][1] :], path.name)
