"""Stacks a wide table, which has a column for each value of x."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from posreg.display.durations import UNIT_NAMED, seconds_in
from posreg.tables.cells.dates import looks_dated
from posreg.tables.cells.numbers import try_numbers
from posreg.tables.names import Names, tidy
from posreg.tables.source import Cells, Choice, Column, Request, Source, as_series
from posreg.tables.spelling import is_number

_DIGITS = r"[0-9]+(?:[.,][0-9]+)?(?:[eE][+-]?[0-9]+)?"
_NUMBER = rf"-?(?:{_DIGITS}|[.,][0-9]+)"
# After a letter, a hyphen or a point usually joins words: week-2 and week.2 are at 2.
_JOINED = re.compile(rf"(\D*?)((?<![^\W_]){_NUMBER}|{_DIGITS})(\D*)")
_SIGNED = re.compile(rf"(\D*?)({_NUMBER})(\D*)")


def choose(names: Names, request: Request) -> Choice:
    """Find the requested columns. One that is absent is reported when it is fetched."""
    x = names.positions(request.x)[:1]
    labels = wide_labels(names, request) or [request.y]
    responses = [p for label in labels if label is not None for p in names.positions(label)[:1]]
    named = {p for name in request.wanted for p in names.positions(name)}
    used = range(len(names.labels)) if request.whole else sorted({*named, *responses})
    return Choice(list(used), named, x[0] if x else None, responses)


def wide_labels(names: Names, request: Request) -> list[Any]:
    """The columns to stack: those that y lists, or those with its stem, as size_8 and size_10."""
    x, y = request.x, request.y
    if isinstance(y, Mapping | list | tuple):
        return list(y)
    if y is None or names.positions(x) or names.positions(y):
        return []
    for stem in (tidy(y), "", tidy(x)):
        if len(labels := with_stem(names.labels, stem)) > 1:
            # A header of nothing but numbers is more likely a first row of data.
            return [] if not stem and len(labels) == len(names.labels) else labels
    return []


def with_stem(labels: Sequence[Any], stem: str) -> list[Any]:
    units = "|".join([*UNIT_NAMED, "m"])
    pattern = re.compile(rf"(?i){re.escape(stem)}[ _.@-]?{_NUMBER}(?:[ _]?(?:{units}))?")
    return [label for label in labels if pattern.fullmatch(tidy(label))]


def lengthen(source: Source, request: Request, labels: list[Any]) -> tuple[Source, Any]:
    """The stacked table, and the name of its response."""
    x, y, names = request.x, request.y, source.names
    if len(labels) < 2 or names.positions(x):
        raise ValueError(
            f"a wide table needs two or more columns in y, and a new name for x, not {y!r}, {x!r}"
        )
    stacked = [names.find(label, source.advice) for label in labels]
    if len(set(stacked)) < len(stacked):
        raise ValueError(f"y names a column twice: {y!r}")
    times = list(y.values()) if isinstance(y, Mapping) else _times(labels, source, request)
    values = [f"{label} at {tidy(time)}" for label, time in zip(labels, times, strict=True)]
    if len(values) > 30:
        values[20:-1] = ["..."]
    source.note(f"The table is wide, and was read as {', '.join(values)}.")
    rest = sorted(set(range(len(names.labels))) - set(stacked))
    response = y
    if isinstance(y, Mapping | list | tuple):
        stems = {re.sub(r"[\W_\d]+$", "", tidy(label)) for label in labels}
        response = (stems.pop() if len(stems) == 1 and not isinstance(y, Mapping) else "") or "y"
    elif alike := [n for p in rest if _shares_stem(n := names.labels[p], labels[0], request)]:
        source.note(
            f"Left out the columns {', '.join(map(repr, alike[:10]))}, whose names give no x; to "
            "use them, give y as a mapping from each column to its x."
        )
    count = len(source.rows)
    again = np.tile(np.arange(count), len(labels))
    new: dict[Any, Cells] = {
        x: pd.Series(times).repeat(count),
        response: _stack([source.fetch(position) for position in stacked]),
    }
    rest = [position for position in rest if names.labels[position] not in new]
    if not names.positions("row"):
        new["row"] = again
    made = list(new.values())

    def fetch(position: int) -> Cells:
        if position < len(rest):
            return source.fetch(rest[position]).take(again)
        return made[position - len(rest)]

    long = replace(
        source,
        names=Names([*(names.labels[position] for position in rest), *new]),
        rows=source.rows[again],
        fetch=fetch,
        value_labels={i: source.value_labels.get(old, {}) for i, old in enumerate(rest)},
        frame=None,
    )
    return long, response


def _shares_stem(label: Any, stacked: Any, request: Request) -> bool:
    if label in request.others:
        return False
    stem = re.split(r"[\W_]*[0-9]", tidy(stacked))[0].casefold()
    return tidy(label).casefold().startswith(stem) if stem else bool(re.search(r"\d", tidy(label)))


def _stack(columns: list[Cells]) -> Cells:
    texts = [cells for cells in columns if isinstance(cells, pa.ChunkedArray)]
    if len(texts) == len(columns):
        return pa.chunked_array([chunk for text in texts for chunk in text.chunks], pa.string())
    return pd.concat(map(as_series, columns), ignore_index=True)


def _times(labels: list[Any], source: Source, request: Request) -> list[Any]:
    """The x in each name: a number, or text that will be read as a date or a time."""
    texts = [tidy(label) for label in labels]
    numbers, units = texts, [""] * len(texts)
    if not all(map(is_number, texts)):
        if looks_dated(pa.chunked_array([texts])) or all(
            ":" in text and seconds_in(text) is not None for text in texts
        ):
            return texts
        numbers, units = _split(labels, texts)
    if all(isinstance(label, int | float) for label in labels):
        return labels
    # In a name, 0,5 needs no other column to show that its comma is a decimal mark.
    header = Source(source.names, pd.RangeIndex(len(texts)), source.fetch)
    header.separator = source.separator if any("," in number for number in numbers) else None
    values = try_numbers(Column("", pa.chunked_array([numbers]), header, request.reading))
    if values is None:
        _refuse(labels, "their marks may be for decimals or for thousands, which decimal settles")
    if any(units):
        return [f"{value:f} {unit}" for value, unit in zip(values, units, strict=True)]
    return values.tolist()


def _split(labels: list[Any], texts: list[str]) -> tuple[list[str], list[str]]:
    """The number in each name, and its unit of time if the names differ in that."""
    for pattern in (_JOINED, _SIGNED):
        parts = [found.groups() for text in texts if (found := pattern.fullmatch(text))]
        if len(parts) < len(texts):
            odd = next(text for text in texts if not pattern.fullmatch(text))
            _refuse([odd], "it must hold exactly one number")
        numbers = [number for _, number, _ in parts]
        # Zero is zero in any unit, and often has another word, as in baseline0. But t0 beside
        # t-1 shows that the hyphen is a sign.
        counted = [part for part in parts if part[1].strip("0.,")]
        signs = {before[-1:] in ("-", ".") for before, _, _ in parts}
        words = {_words(f"{before} {after}") for before, _, after in counted}
        if len(signs) == 1 and len(words) <= 1:
            return numbers, [""] * len(texts)
        if len(signs) == 1:
            return numbers, _units(labels, [_words(f"{a} {b}") for a, _, b in parts], numbers)
    _refuse(labels, "a hyphen or a point comes before some of the numbers only")


def _words(text: str) -> frozenset[str]:
    words = re.findall(r"[^\W_]+|[<>≤≥+%]", text.casefold())
    return frozenset(UNIT_NAMED.get(word, word) for word in words)


def _units(labels: list[Any], words: list[frozenset[str]], numbers: list[str]) -> list[str]:
    counted = [own for own, number in zip(words, numbers, strict=True) if number.strip("0.,")]
    shared = frozenset.intersection(*counted)
    units = []
    for own, number in zip(words, numbers, strict=True):
        unit = " ".join(own - shared) if number.strip("0.,") else "second"
        if unit not in (*UNIT_NAMED, "m"):
            _refuse(labels, "they differ in more than a number and a unit of time")
        units.append(unit)
    return units


def _refuse(labels: list[Any], why: str) -> NoReturn:
    listed = ", ".join(repr(label) for label in labels[:8])
    names = "name" if len(labels) == 1 else "names"
    raise ValueError(
        f"cannot tell the value of x from the column {names} {listed}: {why}; give y as a "
        "mapping from each column to its x"
    )
