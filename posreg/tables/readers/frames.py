"""Tables that are already in memory: frames of pandas, Polars or Arrow, and mappings."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from posreg.tables.names import Names
from posreg.tables.source import Caption, Cells, Request, Source
from posreg.tables.spelling import STATISTIC, summary_word
from posreg.tables.wide import choose

_TAIL = 10


def read_object(data: Any, request: Request) -> Source:
    if isinstance(data, pd.DataFrame):
        return read_frame(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping):
        return _read_mapping(data, request)
    if hasattr(data, "__arrow_c_stream__") or hasattr(data, "to_arrow"):
        with contextlib.suppress(pa.ArrowInvalid, TypeError):  # A single column is no table.
            return _read_arrow(pa.table(data.to_arrow() if hasattr(data, "to_arrow") else data))
    given = type(data).__name__ + ("; collect it first" if hasattr(data, "collect") else "")
    raise ValueError(f"data must be a DataFrame, a mapping of arrays or a path, not a {given}")


def read_frame(frame: pd.DataFrame) -> Source:
    """The frame's columns, and after them the named levels of its index."""
    labels, index = frame.columns.tolist(), frame.index
    width, simple = len(labels), frame.columns.is_unique and frame.columns.nlevels == 1
    levels = [i for i, name in enumerate(index.names) if name is not None and name not in labels]

    @cache
    def fetch(position: int) -> Cells:
        if position >= width:
            return _as_cells(index.get_level_values(levels[position - width]))
        return _as_cells(frame[labels[position]] if simple else frame.iloc[:, position])

    return Source(
        Names([*labels, *(index.names[level] for level in levels)]),
        index,
        fetch,
        sample=lambda: frame.iloc[:500, :200].to_numpy(dtype=object).flat,
        captions=_captions({width if levels else -1: index, 0: fetch(0)} if width else {}),
        frame=frame,
    )


def _captions(columns: dict[int, Any]) -> list[Caption]:
    """A frame with summaries has one near its end, named in its index or its first column."""
    return [
        Caption(row, position, cell)
        for position, cells in columns.items()
        if cells.dtype.kind == "O"
        and any(summary_word(str(cell)) for cell in cells.take(range(len(cells))[-_TAIL:]))
        for row, cell in enumerate(cells.tolist())
        if isinstance(cell, str) and (summary_word(cell) or STATISTIC.fullmatch(cell))
    ]


def _as_cells(values: Any) -> Cells:
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "fiub" and not np.ma.isMaskedArray(values):
        return values.to_numpy() if isinstance(values, pd.Series) else np.asarray(values)
    return values if isinstance(values, pd.Series) else pd.Series(values)


def _read_mapping(data: Mapping[Any, Any], request: Request) -> Source:
    names = Names(list(data))
    columns = {}
    for position in choose(names, request).used:
        name = names.labels[position]
        values = data[name]
        listed = isinstance(values, list | tuple) and len(values) > 0
        if np.ndim(values[:1] if listed else values) != 1:
            raise ValueError(f"column {name!r} must be one-dimensional, not {np.shape(values)}")
        columns[position] = values
    rows = _align(columns, names)
    lengths = {names.labels[position]: len(values) for position, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns differ in length: {dict(list(lengths.items())[:20])}")
    cells = {position: _as_cells(values) for position, values in columns.items()}
    return Source(
        names,
        pd.RangeIndex(max(lengths.values(), default=0)) if rows is None else rows,
        cells.__getitem__,
        sample=lambda: (cell for own in list(cells.values())[:200] for cell in own[:500]),
    )


def _align(columns: dict[int, Any], names: Names) -> pd.Index | None:
    """Pair the Series among ``columns`` by index, as pandas does. Returns their index."""
    series = {p: values for p, values in columns.items() if isinstance(values, pd.Series)}
    if not series:
        return None
    index = next(iter(series.values())).index
    if all(values.index.equals(index) for values in series.values()):
        return index
    listed = ", ".join(repr(names.labels[position]) for position in list(series)[:10])
    if len(series) < len(columns) or not all(own.index.is_unique for own in series.values()):
        raise ValueError(
            f"the Series {listed} have different indexes, and cannot be aligned because an index "
            "repeats or another column has none; put the columns in one DataFrame"
        )
    aligned = pd.DataFrame(series)
    if len(aligned) == sum(map(len, series.values())):
        raise ValueError(
            f"the Series {listed} are paired by index, but share no index value; to pair them by "
            "position, pass their .to_numpy()"
        )
    columns.update({position: aligned[position] for position in series})
    return aligned.index


def _read_arrow(table: pa.Table) -> Source:
    return Source(
        Names(table.column_names),
        pd.RangeIndex(table.num_rows),
        lambda position: _as_cells(arrow_series(table.column(position))),
        sample=lambda: (cell for own in table.columns[:200] for cell in own[:500].to_pylist()),
    )


def arrow_series(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_dictionary(kind := column.type):
        # Polars has kinds of codes and of text that pandas does not take.
        values = pa.large_string() if kind.value_type == pa.string_view() else kind.value_type
        column = column.cast(pa.dictionary(pa.int32(), values, kind.ordered))
    return column.to_pandas()
