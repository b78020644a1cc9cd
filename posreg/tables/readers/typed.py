"""Reads the formats whose columns have types: Parquet, Feather, Stata and SPSS."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from posreg.tables.names import Names, tidy
from posreg.tables.readers.frames import arrow_series, read_frame
from posreg.tables.source import Request, Source, check_size
from posreg.tables.wide import choose

_STATA_CHUNK_CELLS = 2_000_000


@contextlib.contextmanager
def _reading(file: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Exception as cause:  # The readers raise many types, and all mean the same to a user.
        raise ValueError(f"{file} is not a readable {kind} file: {cause}") from None


def _used(labels: list[str], request: Request) -> list[str]:
    return [labels[position] for position in choose(Names(labels), request).used] or labels[:1]


def _as_source(frame: pd.DataFrame, labels: list[str], coded: dict[str, Any]) -> Source:
    """The columns that were read, and after them the names of those that were not."""
    source = read_frame(frame)
    read = list(source.names.labels)
    known = set(map(str, read))
    source.names = Names([*read, *(label for label in labels if label not in known)])
    source.rows = pd.RangeIndex(1, len(frame) + 1)
    source.value_labels = {i: coded[name] for i, name in enumerate(read) if coded.get(name)}
    return source


def read_parquet(path: Path, file: str, request: Request) -> Source:
    import pyarrow.parquet

    with _reading(file, "Parquet"), pyarrow.parquet.ParquetFile(path) as stored:
        schema, count = stored.schema_arrow, stored.metadata.num_rows
    labels = [name for name in schema.names if not name.startswith("__index_level_")]
    used = _used(labels, request)
    check_size(count, len(used), file)
    with _reading(file, "Parquet"):
        frame = pd.read_parquet(path, columns=used, use_threads=False, partitioning=None)
        _restore_categories(frame, schema)
    return _as_source(frame, labels, {})


def read_feather(path: Path, file: str, request: Request) -> Source:
    with _reading(file, "Feather"), pa.OSFile(str(path)) as binary:
        labels = pa.ipc.open_file(binary).schema.names
        used = set(_used(labels, request))
        options = pa.ipc.IpcReadOptions(
            included_fields=[i for i, name in enumerate(labels) if name in used], use_threads=False
        )
        table = pa.ipc.open_file(binary, options=options).read_all()
    check_size(table.num_rows, len(used), file)
    frame = pd.DataFrame({name: arrow_series(table[name]) for name in table.column_names})
    return _as_source(frame, labels, {})


def _restore_categories(frame: pd.DataFrame, schema: pa.Schema) -> None:
    """Parquet keeps categories only if they are text, but pandas notes which columns had them."""
    for column in (schema.pandas_metadata or {}).get("columns", ()):
        name = column["name"]
        if column["pandas_type"] == "categorical" and name in frame.columns:
            frame[name] = frame[name].astype("category")


def read_stata(path: Path, file: str, request: Request) -> Source:
    with _reading(file, "Stata"):
        with pd.read_stata(path, iterator=True) as reader:
            labels = list(reader.variable_labels())
            has_value_labels = bool(reader.value_labels())
        used, size = _used(labels, request), _STATA_CHUNK_CELLS // len(labels) + 1

        def read(columns: list[str], named: bool) -> pd.DataFrame:
            with pd.read_stata(
                path, columns=columns, convert_categoricals=named, chunksize=size
            ) as chunks:
                return pd.concat(chunks, ignore_index=True)

        def labels_of(columns: list[str]) -> dict[str, dict[Any, str]]:
            """pandas tells which labels belong to a column only by applying them."""
            codes = {name: frame[name].dropna().drop_duplicates() for name in columns}
            try:
                named = read(columns, True)
            except ValueError:  # Two codes share a label, so the codes stand for themselves.
                if len(columns) > 1:
                    return {name: labels_of([name])[name] for name in columns}
                return {name: {code: tidy(code) for code in own} for name, own in codes.items()}
            return {
                name: {c: label for row, c in own.items() if (label := named[name][row]) != c}
                for name, own in codes.items()
            }

        frame = read(used, False)
        coded = labels_of(used) if has_value_labels else {}
    check_size(len(frame), len(used), file)
    return _as_source(frame, labels, coded)


def read_spss(path: Path, file: str, request: Request) -> Source:
    try:
        import pyreadstat
    except ImportError:
        raise ValueError(
            f"{file} is an SPSS file, which needs pyreadstat: pip install pyreadstat"
        ) from None
    with _reading(file, "SPSS"):
        about = pyreadstat.read_sav(str(path), metadataonly=True)[1]
    used = _used(about.column_names, request)
    check_size(about.number_rows or 0, len(used), file)
    with _reading(file, "SPSS"):
        frame = pyreadstat.read_sav(str(path), usecols=used)[0]
    return _as_source(frame, about.column_names, about.variable_value_labels)
