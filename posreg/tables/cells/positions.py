"""Reads the column x, which may hold numbers, dates, clock times or durations."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from posreg.checks import Array
from posreg.display.axis import Axis, to_years
from posreg.display.durations import SECONDS, UNIT_NAMED, YEAR, seconds_in, unit_for
from posreg.tables.cells.date_codes import dates_in_numbers
from posreg.tables.cells.dates import looks_dated, parse_dates
from posreg.tables.cells.numbers import as_text, is_numeric, parse_numbers
from posreg.tables.source import Column

_SHORTEST_SPAN = 0.1
"""In seconds. Years near 2020 are rounded by up to 4 microseconds."""


def parse_positions(column: Column) -> tuple[Array, Axis]:
    """x as numbers, with NaN for missing cells, and the way back."""
    cells, undated = column.cells, column.reading.dates == "none"
    if isinstance(cells, pd.Series) and not is_numeric(cells):
        if isinstance(cells.dtype, pd.CategoricalDtype):
            cells = pd.Series(cells.to_numpy())
        if isinstance(cells.dtype, pd.PeriodDtype):
            return _dated(column, pd.DatetimeIndex(cells.dt.start_time))
        if cells.dtype.kind == "M":
            return _dated(column, pd.DatetimeIndex(cells))
        if cells.dtype.kind == "m":
            return _lasting(column, pd.TimedeltaIndex(cells).total_seconds().to_numpy(), set())
    if not is_numeric(cells) and not undated:
        head = as_text(cells[:1000], column.reading.missing).drop_null()
        if not len(head):
            head = as_text(cells, column.reading.missing).drop_null()[:1000]
        if column.reading.dates is None and _are_seasons(head[:50].to_pylist()):
            column.refuse(
                as_text(cells, column.reading.missing).is_valid(),
                "is ambiguous: it may be a month, or a season that spans two years. Set "
                "dates='ymd' for months, or give each season's first year",
            )
        if looks_dated(head):
            return _dated(column, parse_dates(column, as_text(cells, column.reading.missing)))
        if any(_seconds(cell) for cell in head[:: len(head) // 20 + 1].to_pylist()):
            return _timed(column, as_text(cells, column.reading.missing))
    values = parse_numbers(column)
    if not undated and (text := dates_in_numbers(column, values)) is not None:
        return _dated(column, parse_dates(column, text))
    return values, Axis()


def _are_seasons(cells: list[str]) -> bool:
    """Whether each is like 2004-05, in which the second number is the next year."""
    found = [re.fullmatch(r"([0-9]{4})[-/]([0-9]{2})", cell) for cell in set(cells)]
    return len(found) > 2 and all(m and (int(m[1]) + 1) % 100 == int(m[2]) for m in found)


def _dated(column: Column, dates: pd.DatetimeIndex) -> tuple[Array, Axis]:
    zone = column.reading.zone() or dates.tz
    if dates.tz is None and zone is not None:
        dates = _localize(column, dates, zone)
    years = to_years((dates if zone is None else dates.tz_convert(None)).to_numpy())
    if np.isnan(years).all():
        return years, Axis("date", "year", zone)
    first, last = float(np.nanmin(years)), float(np.nanmax(years))
    if dates.min() < dates.max() and (last - first) * YEAR < _SHORTEST_SPAN:
        raise ValueError(
            f"the dates in {column.name!r} span less than {_SHORTEST_SPAN} s, which is too fine "
            "to count in years; subtract the first, and use the durations"
        )
    where = "" if zone is None else f" Its time zone is {zone}."
    column.source.note(
        f"{column.name} is a date, counted in years: 2020.5 is the middle of 2020.{where}"
    )
    return years, Axis("date", "year", zone, (first, last))


def _localize(column: Column, dates: pd.DatetimeIndex, zone: object) -> pd.DatetimeIndex:
    try:
        placed = dates.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except Exception:  # The type depends on the version of pandas.
        placed = dates.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if (lost := placed.isna() & dates.notna()).any():
        column.refuse(
            lost,
            f"is skipped or repeated when the clocks change in {zone}; write the dates with "
            "their offsets, or leave timezone out",
        )
    return placed


def _seconds(cell: str) -> float | None:
    if re.fullmatch(r"[0-9]+:[0-5][0-9][.,][0-9]+", cell):  # A stopwatch's minutes and seconds.
        cell = "0:" + cell.zfill(len(cell) + 2 - cell.index(":"))
    cell = re.sub(r"(?<=[0-9]),(?![0-9]{3}\b)(?=[0-9])", ".", cell)
    return seconds_in(cell)


def _timed(column: Column, text: pa.ChunkedArray) -> tuple[Array, Axis]:
    codes, cells = pd.factorize(text.to_numpy())
    words = {word for cell in cells for word in re.findall("[a-z]+", cell.lower())}
    units = {UNIT_NAMED[word] for word in words if word in UNIT_NAMED}
    if "m" in words and units <= {"hour", "second"}:  # Beside these, it is not months.
        cells, units = [re.sub(r"(?<=[0-9 ])m$", "min", cell) for cell in cells], {*units, "minute"}
    read = [0.0 if cell == "0" else _seconds(cell) for cell in cells]
    seconds = np.array([*read, None], dtype=float)[codes]
    if (unread := np.isnan(seconds) & (codes >= 0)).any():
        column.refuse(unread, "is not a time like 14:30, nor a duration like 90min")
    if units or np.nanmin(seconds) < 0 or np.nanmax(seconds) > SECONDS["day"]:
        clocked = any(":" in cell for cell in cells)
        return _lasting(column, seconds, set() if clocked and units else units or {"hour"})
    hours = seconds / 3600
    column.source.note(f"{column.name} is read as a time of day, counted in hours: 14.5 is 14:30.")
    distinct = np.unique(hours[codes >= 0])
    if np.diff(distinct).max(initial=0) > max(12, 24 - np.ptp(distinct)):
        column.source.note(
            f"The times in {column.name} seem to run past midnight, but those after it count as "
            "the earliest. Unless the curve is periodic, give them with their dates."
        )
    return hours, Axis("clock", "hour")


def _lasting(column: Column, seconds: Array, units: set[str]) -> tuple[Array, Axis]:
    """Durations in the one unit that they are written in, or else in one that suits their size."""
    longest = float(np.abs(np.nan_to_num(seconds)).max(initial=0))
    unit = min(units) if len(units) == 1 else unit_for(longest)
    column.source.note(f"{column.name} is a duration, counted in {unit}s.")
    return seconds / SECONDS[unit], Axis("duration", unit)
