"""Reads delimited text in blocks, so that only the requested columns are ever held.

The csv module reads the first lines, and any block that has something unusual in it. Arrow's
parser, which is ten times as fast, reads the blocks in which every line is an ordinary row.
"""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, NoReturn

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from posreg.tables.readers.body import Body
from posreg.tables.readers.dialect import Layout, find_layout
from posreg.tables.readers.header import PREVIEW_ROWS, Row
from posreg.tables.readers.widths import Widths
from posreg.tables.source import Request, Source
from posreg.tables.spelling import SUMMARY, is_number

MAX_LINE = 16 * 1024**2
BLOCK = 2 * 1024**2
_PREVIEW_CHARACTERS = 256 * 1024
_FORMATS = "CSV, TSV, Excel, Parquet, Feather, Stata or SPSS"
_ENCODING_NAMES = {"utf-8-sig": "UTF-8", "cp1252": "Windows-1252"}


def read_text(path: Path, file: str, request: Request) -> Source:
    with path.open("rb") as binary:
        start = binary.read(200)
    given = request.reading.encoding
    for encoding in [given] if given else _likely_encodings(start):
        with path.open(encoding=encoding) as stream, _long_cells():
            try:
                name = _ENCODING_NAMES.get(encoding, encoding.upper())
                return _Reader(stream, file, request).read(name)
            except UnicodeError:
                continue
    if given:
        raise ValueError(f"{file} is not in the encoding {given!r}")
    raise ValueError(
        f"{file} is not {_FORMATS}, or is not in UTF-8, UTF-16 or Windows-1252; if it is text, "
        "set encoding"
    )


def _likely_encodings(start: bytes) -> list[str]:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if start.count(0) > len(start) / 4:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    return ["utf-8-sig", "cp1252"]


@contextlib.contextmanager
def _long_cells() -> Iterator[None]:
    previous = csv.field_size_limit(2 * MAX_LINE)
    try:
        yield
    finally:
        csv.field_size_limit(previous)


class _Reader:
    def __init__(self, stream: IO[str], file: str, request: Request) -> None:
        self.stream, self.file, self.request = stream, file, request
        self.line = 0
        """How many lines have been dealt with."""
        self.quotes_na = False

    def read(self, encoding: str) -> Source:
        top = self._preview()
        self.layout = layout = find_layout(top, self.request, self.file)
        self.dialect = layout.dialect
        self.widths = Widths(self.file, layout, self.request.reading.uneven_rows)
        self.body = Body(self.file, layout.header, self.request, _pack, self.widths.check)
        self.body.leave_top([[line] for line in top[: layout.start]], layout.end - layout.start)
        self.line = layout.end
        self.unusual = _unusual(layout, top[layout.start])
        self._read_slowly(top[layout.end :])
        while block := self._checked(self.stream.read(BLOCK), self.line) + self._next_line():
            if not self._read_quickly(block):
                self._read_slowly(list(io.StringIO(block)))
        header = f"its header in row {layout.start + 1}" if layout.end else "no header"
        how = f"{encoding} text separated by {self.dialect.describe()}, with {header}"
        source = self.body.finish(f"The file is {how}.", _join)
        source.notes += self.widths.conclude(self.body.choice)
        if layout.row_names:
            source.note("The first cell of each row is read as a row name, as R writes it.")
        source.sample = lambda: (cell for row in layout.rows for cell in row[:200])
        source.separator = self.dialect.separator
        source.written_by_r = top[layout.start].startswith('"') and not self.quotes_na
        source.advice = (
            f". The file was read as {how}; if that is wrong, set encoding, separator or header"
        )
        return source

    def _preview(self) -> list[str]:
        lines: list[str] = []
        size, least = 0, self.request.reading.header or 0
        while len(lines) < least + PREVIEW_ROWS and (line := self._next_line(len(lines))):
            lines.append(line)
            size += len(line)
            if size > _PREVIEW_CHARACTERS + 3 * len(line) and len(lines) > least + 3:
                break
        if lines:
            lines[0] = lines[0].removeprefix("\ufeff") or "\n"
        return lines

    def _next_line(self, before: int | None = None) -> str:
        line = self.stream.readline(MAX_LINE)
        if len(line) == MAX_LINE:
            raise ValueError(f"{self.file} has a line above the limit of {MAX_LINE >> 20} MB")
        return self._checked(line, self.line if before is None else before)

    def _checked(self, text: str, before: int) -> str:
        """Text without the padding that old systems leave at the end of a file."""
        self.quotes_na = self.quotes_na or '"NA"' in text
        if "\0" not in text and not text.endswith("\x1a"):
            return text
        kept = text.rstrip("\0\x1a")
        if "\0" in kept or self.stream.read(BLOCK).strip("\0\x1a"):
            row = before + text.count("\n", 0, max(text.find("\0"), 0)) + 1
            if row == 1 or "\x1a" in text:
                raise ValueError(f"{self.file} is not {_FORMATS}")
            raise ValueError(f"row {row} of {self.file} has a NUL character, so it may be damaged")
        return kept

    def _read_slowly(self, lines: list[str]) -> None:
        first, width = self.line + 1, len(self.layout.header)
        for line in self.body.skip:
            if first <= line < first + len(lines):
                lines[line - first] = "\n"  # Its quotation marks must not open a cell.

        def beyond() -> Iterator[str]:
            """The rest of a quoted cell that is open at the end of the block."""
            while line := self._next_line():
                lines.append(line)
                yield line

        count, done = len(lines), 0
        reader = self.dialect.reader(chain(lines[:count], beyond()))
        while done < count:
            try:
                row = next(reader)
            except csv.Error:
                self._refuse_quote(first + done, first + reader.line_num - 1)
            if reader.line_num > done + 1:
                self._check_quote(first + done, lines[done : reader.line_num], row)
            elif len(row) != width:
                row = self._resplit(first + done, row)
            self.body.add(first + done, row)
            done = reader.line_num
        self.line += done

    def _resplit(self, line: int, row: Row) -> Row:
        """Have a second look at a row of the wrong length."""
        header, separator = self.layout.header, self.dialect.separator
        if self.layout.row_names and row == header[1:]:
            return header
        if separator == " " and not self.dialect.aligned:
            return [cell for cell in row if cell]
        if len(row) == 1 and not row[0].startswith("#"):
            for other in ",;\t|":
                cells = row[0].split(other)
                if len(cells) == len(header) and sum(map(is_number, cells)) > 1:
                    raise ValueError(
                        f"row {line} of {self.file} is separated by {other!r}, and its header by "
                        f"{separator!r}; use one separator, and quote single cells only"
                    )
        return row

    def _check_quote(self, line: int, lines: list[str], row: Row) -> None:
        """A cell may hold line breaks, but a ditto or an inch mark must not swallow rows."""
        separator = None if self.dialect.aligned else self.dialect.separator
        split = (text.replace('"', "").split(separator) for text in lines)
        width = min(len(self.layout.header), len(row))
        rows = sum(len(cells) >= width and self.body.holds_values(cells) for cells in split)
        is_open = row[-1].endswith("\n") and not lines[-1].rstrip().endswith('"')
        if rows > 1 or (is_open and any(text.strip() for text in lines[1:])):
            self._refuse_quote(line, line + len(lines) - 1)
        self.body.skipped["the rest of a row with line breaks"] += len(lines) - 1

    def _refuse_quote(self, first: int, last: int) -> NoReturn:
        raise ValueError(
            f"row {first} of {self.file} has a quotation mark that opens a cell, which would "
            f"swallow the rows down to {last}. If it is a ditto or an inch mark, remove it or set "
            "quotes='literal'"
        )

    def _read_quickly(self, block: str) -> bool:
        """Read a block in which each line is an ordinary row. Returns False for any other."""
        body, width = self.body, max(self.widths.counts, default=0)
        count = block.count("\n") + (0 if block.endswith("\n") else 1)
        last = block[block.rfind("\n", 0, -1) + 1 :]
        if (
            len(self.widths.counts) != 1
            or width < len(self.layout.header)
            or not body.choice.used
            or not self.dialect.separator.isascii()
            or any(self.line < line <= self.line + count for line in body.skip)
            or last.count('"') % 2
            or not body.holds_values(self.dialect.split(last))
            or pc.match_substring_regex(pa.scalar(block), self.unusual).as_py()
        ):
            return False
        names = [str(position) for position in range(width)]
        used = [names[position] for position in body.choice.used]
        spare = names[self.widths.named :]
        data = block.encode()
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(data) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.dialect.separator,
                    quote_char='"' if self.dialect.quoted else False,
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(dict.fromkeys(used + spare)),
                    column_types=dict.fromkeys(used + spare, pa.string()),
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return False
        if table.num_rows != count or any(
            table[name].unique().to_pylist() != [""] for name in spare
        ):
            return False
        body.add_columns(self.line + 1, count, [table[name].chunk(0) for name in used])
        self.line += count
        return True


def _unusual(layout: Layout, header_line: str) -> str:
    """A pattern for whatever Arrow's parser would read differently, or keep as a row."""
    separator = rf"\x{{{ord(layout.dialect.separator):x}}}"
    patterns = [
        f"(?:{SUMMARY})",
        rf'(?m:^[ \t"]*#|^(?:[ \t"]|{separator})*\n)',
        "(?m:^"
        + re.sub(r"\W", lambda c: rf"\x{{{ord(c[0]):x}}}", header_line[:60].rstrip("\n"))
        + ")",
    ]
    if layout.dialect.aligned:
        patterns.append(r"(?m:\t|  |^ | $)")
    elif layout.dialect.separator != " ":
        patterns.append(f'(?m:(?:^|{separator}) +")')
    return "|".join(patterns)


def _pack(cells: object) -> pa.Array:
    return pa.array(cells, pa.string())


def _join(pieces: list[pa.Array]) -> pa.ChunkedArray:
    return pa.chunked_array(pieces, pa.string())
