"""Turns a column's cells into labels, in their natural order."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from posreg.tables.names import loose, suggest, tidy
from posreg.tables.source import Column, as_series
from posreg.tables.spelling import MISSING, is_number, readings

# "None" is more often a dose than a gap in the records.
_UNKNOWN = set(MISSING) - {"", "none", "nat"}
_WHOLE = re.compile(r"(-?[0-9]+)[.,]00?")
_NUMBERED = re.compile(r"(\D*?)((?:^-)?[0-9]+(?:[.,][0-9]+)?)(\D*)")


def parse_labels(column: Column, value_labels: Mapping[Any, str]) -> pd.Categorical:
    """Tidied labels. The first category is the natural reference."""
    cells = as_series(column.cells)
    ordered = isinstance(cells.dtype, pd.CategoricalDtype) and bool(cells.dtype.ordered)
    try:
        codes, levels = pd.factorize(cells, sort=ordered or bool(value_labels))
    except TypeError:
        column.refuse(~cells.map(pd.api.types.is_hashable), "is not a label")
    names = [tidy(value_labels.get(level, level)) for level in levels.tolist()]
    missing = {"", *_missing_labels(column, names)}
    if all(_WHOLE.fullmatch(name) or name.lstrip("-").isdigit() for name in set(names) - missing):
        names = [name if name in missing else _WHOLE.sub(r"\1", name) for name in names]
    categories = [name for name in dict.fromkeys(names) if name not in missing]
    if not (ordered or value_labels):
        categories = _in_order(categories)
    position = {name: index for index, name in enumerate(categories)}
    recoded = np.array([*(position.get(name, -1) for name in names), -1])
    return pd.Categorical.from_codes(recoded[codes], pd.Index(categories, dtype=str))


def _missing_labels(column: Column, names: list[str]) -> list[str]:
    """NA can be a region, so it is missing only where something shows that it is no name."""
    if (given := column.reading.missing) is not None:
        words = {word.lower() for word in given}
        return [name for name in names if name.lower() in words]
    unknown = [name for name in names if name.lower() in _UNKNOWN]
    if not unknown:
        return []
    coded = all(is_number(name) for name in names if name and name not in unknown)
    missing = [name for name in unknown if coded or (name == "NA" and column.source.written_by_r)]
    for name in unknown:
        if name in missing:
            column.source.note(f"{name!r} in {column.name} is read as a missing label.")
        else:
            column.source.note(
                f"{name!r} in {column.name} is read as a label like any other; if it means "
                f"unknown, set missing={name!r}."
            )
    return missing


def _in_order(names: list[str]) -> list[str]:
    """By number if the labels differ in nothing else, as 2 mg and 10 mg do; or else as text."""
    numbers, frames = {}, set()
    for name in names:
        if name.isascii() and name.isdigit():
            numbers[name], frame = float(name), ("", "")
        elif allowed := readings(name):
            numbers[name], frame = _likeliest(allowed), ("", "")
        elif parts := _NUMBERED.fullmatch(name):
            numbers[name] = float(parts[2].replace(",", "."))
            frame = parts[1], parts[3]
        else:
            return sorted(names)
        frames.add(frame)
    return sorted(names, key=lambda name: (numbers[name], name) if len(frames) == 1 else (0, name))


def _likeliest(allowed: dict[str, float]) -> float:
    return allowed.get(".", allowed.get(",", np.nan))


def find_label(name: Any, levels: Sequence[str], column: Any) -> str:
    """The level that the user means by ``name``."""
    for form in (tidy, loose, lambda label: _likeliest(readings(tidy(label)))):
        meant = form(name)
        if len(same := [level for level in levels if form(level) == meant]) == 1:
            return same[0]
    raise ValueError(f"{column!r} has no group {name!r}; {suggest(name, levels, 'groups')}")
