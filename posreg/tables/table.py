"""The user's data, from memory or a file, with its columns found by name."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from posreg.tables.cells import holds_numbers
from posreg.tables.files import loose, read_file, tidy


def load_table(data: Any, wanted: Sequence[Any], sheet: str | int | None) -> pd.DataFrame:
    if isinstance(data, str | os.PathLike):
        return read_file(Path(data).expanduser(), wanted, sheet)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if not isinstance(data, Mapping):
        raise ValueError(
            f"data must be a DataFrame, a mapping of arrays or a path, not a {type(data).__name__}"
        )
    names = {loose(name) for name in wanted}
    if names <= {loose(name) for name in data}:
        data = {name: values for name, values in data.items() if loose(name) in names}
    for name, values in data.items():
        if np.ndim(values) != 1:
            raise ValueError(f"column {name!r} must be one-dimensional, not {np.shape(values)}")
    lengths = {name: len(values) for name, values in data.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns differ in length: {lengths}")
    return pd.DataFrame({name: pd.Series(v).reset_index(drop=True) for name, v in data.items()})


def _positions(table: pd.DataFrame, name: Any) -> list[int]:
    for form in (tidy, loose):
        if found := [i for i, label in enumerate(table.columns) if form(label) == form(name)]:
            return found
    return []


def has_column(table: pd.DataFrame, name: Any) -> bool:
    return bool(_positions(table, name))


def find_column(table: pd.DataFrame, name: Any) -> pd.Series:
    found = _positions(table, name)
    if len(found) > 1:
        raise ValueError(f"column {name!r} is ambiguous: {len(found)} columns have that name")
    if not found:
        raise ValueError(f"there is no column {name!r}; {suggest(name, table.columns, 'columns')}")
    return table.iloc[:, found[0]].rename(name)


def suggest(name: Any, known: Any, plural: str) -> str:
    labels = {loose(label): tidy(label) for label in known}
    close = difflib.get_close_matches(loose(name), labels, n=1, cutoff=0.5)
    listed = ", ".join(repr(tidy(label)[:40]) for label in list(known)[:20])
    hint = f"did you mean {labels[close[0]]!r}? The" if close else "the"
    return f"{hint} {plural} are {listed}{', ...' * (len(known) > 20)}"


def lengthen(table: pd.DataFrame, x: Any, y: Any) -> tuple[pd.DataFrame, Any, str]:
    """Stack a wide table. Returns the table, the response's name, and a note if it was wide.

    ``y`` maps or lists the columns; or it is their common stem, as in distance_8 and distance_10.
    """
    if isinstance(y, Mapping):
        times, name = dict(y), "y"
    elif isinstance(y, list | tuple):
        times = {label: _time_in(label) for label in y}
        stems = {re.sub(r"[\W_\d]+$", "", tidy(label)) for label in y}
        name = (stems.pop() if len(stems) == 1 else "") or "y"
    elif has_column(table, x) or has_column(table, y):
        return table, y, ""
    else:
        for stem in (tidy(y), "", tidy(x)):
            pattern = re.compile(re.escape(stem) + r"[ _.@-]?-?\d+(?:[.,]\d+)?", re.IGNORECASE)
            if labels := [label for label in table.columns if pattern.fullmatch(tidy(label))]:
                break
        # A header of nothing but numbers is more likely a first row of data.
        if len(labels) < 2 or (len(labels) == table.shape[1] and holds_numbers(pd.Series(labels))):
            return table, y, ""
        times, name = {label: _time_in(label) for label in labels}, y
    if len(times) < 2 or has_column(table, x):
        raise ValueError(
            f"a wide table needs two or more columns in y, and a new name for x, not {y!r}, {x!r}"
        )
    stacked = {position for label in times for position in _positions(table, label)}
    rest = table.iloc[:, [i for i in range(table.shape[1]) if i not in stacked]].copy()
    if not has_column(rest, "row"):
        rest["row"] = np.arange(len(rest))
    pieces = []
    for label, time in times.items():
        pieces.append(piece := rest.copy())
        piece[x], piece[name] = time, find_column(table, label)
    long = pd.concat(pieces)
    long.attrs = table.attrs
    values = ", ".join(f"{label} at {time}" for label, time in times.items())
    return long, name, f"The table is wide, and was read as {values}."


def _time_in(label: Any) -> float:
    # A hyphen after a letter joins words: week-2 is at 2, and week_-2 at -2.
    numbers = re.findall(r"(?:(?<![^\W_])-)?\d+(?:[.,]\d+)?", tidy(label))
    if len(numbers) != 1:
        raise ValueError(
            f"cannot tell the value of x from the column name {label!r}; "
            "give y as a mapping from each column to its x"
        )
    time = float(numbers[0].replace(",", "."))
    return int(time) if time.is_integer() else time
