"""Tells a file's format from its first bytes, unpacks it, and hands it to its reader."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from posreg.tables.readers import typed
from posreg.tables.readers.text import read_text
from posreg.tables.readers.workbooks import read_workbook
from posreg.tables.source import Request, Source

MAX_BYTES = 2 * 1024**3
MAX_WORKBOOK_BYTES = 200 * 1024**2

_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKED: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(path, compression="zstd"),
}
_TYPED = {
    rb"PAR1[^\w ,;\t]": typed.read_parquet,
    rb"ARROW1\0": typed.read_feather,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": typed.read_stata,
    rb"\$FL[23]": typed.read_spss,
}
_FOREIGN = {
    rb"RD[AX][23]\n|X\n\0\0\0": "an R data file; save it with write.csv",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file; export it as CSV",
    rb"(?s)PK.{28}mimetypeapplication/vnd.oasis": "an OpenDocument file; save it as .xlsx or CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "HTML or XML; save it as .xlsx or CSV",
    rb'\s*(\[\s*)?\{\s*"': "JSON; load it with pandas.read_json, or save it as CSV",
    rb"%PDF": "a PDF; save its table as CSV",
}


def read_file(path: Path, request: Request) -> Source:
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            with path.open("rb") as pipe:  # It can be read only once.
                return _read_copy(pipe, path.name, request)
        return _read(path, path.name, request, unpack=True)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as cause:
        why = getattr(cause, "strerror", None) or f"it is damaged or cut short ({cause})"
        raise ValueError(f"cannot read {str(path)!r}: {why}") from None


def _read(path: Path, file: str, request: Request, unpack: bool) -> Source:
    with path.open("rb") as binary:
        start = binary.read(100)
    _check_bytes(path.stat().st_size, MAX_BYTES, file)
    for pattern, what in _FOREIGN.items():
        if re.match(pattern, start):
            raise ValueError(f"{file} is {what}")
    for pattern, opener in _PACKED.items():
        if unpack and re.match(pattern, start):
            with opener(path) as packed:
                return _read_copy(packed, file, request)
    if start.startswith(_ZIP) and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            _check_bytes(sum(member.file_size for member in archive.infolist()), MAX_BYTES, file)
            if unpack and "[Content_Types].xml" not in archive.namelist():
                with _only_member(archive, file) as packed:
                    return _read_copy(packed, file, request)
    if start.startswith((_ZIP, _OLD_WORKBOOK)):
        _check_bytes(path.stat().st_size, MAX_WORKBOOK_BYTES, file)
        with path.open("rb") as binary:
            return read_workbook(binary, file, request)
    if (sheet := request.reading.sheet) is not None:
        raise ValueError(f"sheet={sheet!r} was given, but {file} is not an Excel workbook")
    for pattern, reader in _TYPED.items():
        if re.match(pattern, start):
            return reader(path, file, request)
    return read_text(path, file, request)


def _check_bytes(size: int, limit: int, file: str) -> None:
    if size > limit:
        raise ValueError(
            f"{file} holds {size >> 20:,} MB or more, above the limit of {limit >> 20:,} MB"
        )


def _only_member(archive: zipfile.ZipFile, file: str) -> IO[bytes]:
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    if len(names) != 1:
        raise ValueError(f"{file} holds {len(names)} files {names[:10]}; unpack the one to read")
    try:
        return archive.open(names[0])
    except (RuntimeError, NotImplementedError) as cause:
        raise ValueError(f"cannot unpack {file} ({cause}); unpack it first") from None


def _read_copy(stream: IO[bytes], file: str, request: Request) -> Source:
    """Unpack to disk, where every reader can go back and forth without holding the file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "unpacked")
        with path.open("wb") as copy:
            while block := stream.read(1 << 20):
                copy.write(block)
                _check_bytes(copy.tell(), MAX_BYTES, file)
        return _read(path, file, request, unpack=False)
