"""Reads dates. Every style is first rewritten as year-month-day, so that nothing is guessed."""

from __future__ import annotations

import datetime
import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from posreg.checks import Array
from posreg.tables.cells.numbers import matches
from posreg.tables.source import Column
from posreg.tables.spelling import MONTHS

_MONTH = f"(?:{'|'.join(MONTHS)})[a-z]*"
_YEAR = "[12][0-9]{3}"
_TIME = r"((?:[ T,].*)?)"
_OFFSET = r"(?P<offset>Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?)"
_THREE_PARTS = rf"([0-9]{{1,2}})[-/.] ?([0-9]{{1,2}})[-/.] ?([0-9]{{4}}|[0-9]{{2}}){_TIME}"
_SHORT_YEAR = rf"(?i)[0-9]{{1,2}}[-/. ]?(?:{_MONTH}|[0-9]{{1,2}}[-/.])[-/. ]?[0-9]{{2}}(?:[ T:].*)?"
_DATE = "|".join(
    [
        rf"{_YEAR}(?:[-/][0-9]{{1,2}}|[-/.][0-9]{{1,2}}[-/.][0-9]{{1,2}}.*|年.*|[0-9]{{4}}T.*)",
        rf"{_YEAR}[-/ ]?[qmwh][0-9].*|q[1-4][-/ ]?{_YEAR}|[0-9]{{1,2}}[-/]{_YEAR}",
        rf"(?:.*[^a-z])?{_MONTH}[^a-z]*[0-9]{{2}}.*|[0-9]{{2,4}}[-/ ]{_MONTH}",
        _THREE_PARTS,
    ]
)
_ORDERS = {"dmy": r"\3-\2-\1\4", "mdy": r"\3-\1-\2\4", "ymd": r"\1-\2-\3\4"}
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}


def looks_dated(text: pa.ChunkedArray) -> bool:
    return bool(len(text) and matches(text, f"(?i:{_DATE})").mean() > 0.5)


def parse_dates(column: Column, text: pa.ChunkedArray) -> pd.DatetimeIndex:
    """The dates, with NaT for missing cells, and in their own zone if they have one."""
    text, offsets = _split_offsets(text)
    dates = _convert(text, "ISO8601") if _is_iso(text).all() else _parse_styles(column, text)
    if (unread := dates.isna() & np.asarray(text.is_valid())).any():
        column.refuse(unread, "is not a date with its year in full; use YYYY-MM-DD")
    if offsets is None:
        return dates
    if (unzoned := np.isnan(offsets) & dates.notna()).any():
        column.refuse(unzoned, "has no time zone, though other cells have; give all or none one")
    known = offsets[~np.isnan(offsets)]
    if (np.abs(known) >= 1440).any():
        column.refuse(np.abs(offsets) >= 1440, "has an offset of a day or more")
    zone = datetime.timezone(datetime.timedelta(minutes=known[0]))
    if (known != known[0]).any() and column.reading.timezone is None:
        column.source.note(
            f"The offsets in {column.name} vary. Each is honoured, but dates are shown in the "
            f"first, {zone}; set timezone to follow daylight saving."
        )
    universal = dates - pd.to_timedelta(np.nan_to_num(offsets).astype(int), "min").as_unit("s")
    return universal.tz_localize("UTC").tz_convert(zone)


def _is_iso(text: pa.ChunkedArray) -> np.ndarray:
    pattern = r"[0-9]{4}-[0-9]{2}(?:-[0-9]{2}(?:[ T][0-9:.]+)?)?"
    return matches(text, pattern) | np.asarray(text.is_null())


def _split_offsets(text: pa.ChunkedArray) -> tuple[pa.ChunkedArray, Array | None]:
    """The text without time zones, and the offset of each cell in minutes."""
    clock = r"(?:[0-9]:[0-9]{2}(?:[.,][0-9]+)?|T[0-9]{4,6})(?: ?[AaPp][Mm])?"
    pattern = f"(?P<clock>{clock}) ?(?:GMT|UTC)?{_OFFSET}$"
    if not pc.any(pc.match_substring_regex(text, pattern)).as_py():
        return text, None
    written = pc.struct_field(pc.extract_regex(text, pattern), "offset")
    codes, distinct = pd.factorize(written.to_numpy())
    minutes = [_minutes(offset) for offset in distinct]
    return pc.replace_substring_regex(text, pattern, r"\1"), np.array([*minutes, np.nan])[codes]


def _minutes(offset: str) -> int:
    digits = re.sub(r"\D", "", offset).ljust(4, "0")
    return (-1 if offset[0] == "-" else 1) * (60 * int(digits[:2]) + int(digits[2:]))


def _parse_styles(column: Column, text: pa.ChunkedArray) -> pd.DatetimeIndex:
    order = column.reading.dates
    short = matches(text, _SHORT_YEAR) | matches(text, rf"(?i){_MONTH}[-/ ][0-9]{{2}}")
    if short.any():
        if order is None:
            column.refuse(
                short,
                "is ambiguous: its year is not written in full. Set dates to 'dmy', 'mdy' or "
                "'ymd', or use YYYY-MM-DD",
            )
        column.source.note("Years of two digits are read as 1969 to 2068.")
        text = pc.if_else(pa.array(short), _with_century(text, order), text)
    text = _rewrite(column, text)
    unordered = matches(text, _THREE_PARTS)
    if not unordered.any():
        return _read(text)
    orders = [order] if order else ["dmy", "mdy"]
    found = {name: _read(_replace(text, _THREE_PARTS, _ORDERS[name])) for name in orders}
    best = min(found, key=lambda name: found[name].isna().sum())
    for name, dates in found.items():
        differ = dates.notna() & (dates != found[best])
        if name != best and dates.isna().sum() == found[best].isna().sum() and differ.any():
            column.refuse(
                differ, "is ambiguous: day or month may come first. Set dates to 'dmy' or 'mdy'"
            )
    column.source.note(f"Dates in {column.name} are read with the {_FIRST[best]} first.")
    return found[best]


def _replace(text: pa.ChunkedArray, pattern: str, replacement: str) -> pa.ChunkedArray:
    return pc.replace_substring_regex(text, f"(?i)^{pattern}$", replacement)


def _with_century(text: pa.ChunkedArray, order: str) -> pa.ChunkedArray:
    before = "" if order == "ymd" else rf"(?:[0-9]{{1,2}}[-/. ]?)?(?:{_MONTH}|[0-9]+[-/.])[-/. ]?"
    after = r"\D.*" if order == "ymd" else "(?:[ T:].*)?"
    for century, years in (("19", "69|[7-9][0-9]"), ("20", "[0-5][0-9]|6[0-8]")):
        text = _replace(text, f"({before})({years})({after})", rf"\1{century}\2\3")
    return text


def _rewrite(column: Column, text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Put every style but 01/02/2020 as year-month-day."""
    year, gap = f"({_YEAR})", "[-/., ]*"
    if matches(text, "(?i).*[a-su-z].*").any():
        text = _replace(text, f"q([1-4]){gap}{year}", r"\2Q\1")
        for letter, months in (("q", 3), ("h", 6)):
            for index, first in enumerate(range(1, 13, months), 1):
                text = _replace(text, f"{year}{gap}{letter}{index}", rf"\1-{first}-1")
        text = _replace(text, f"{year}{gap}m([0-9]{{1,2}})", r"\1-\2-1")
        text = _replace(text, rf"([0-9]{{1,2}}{_MONTH}{_YEAR}):(.*)", r"\1 \2")
        for number, name in enumerate(MONTHS, 1):
            if pc.any(pc.match_substring(text, name, ignore_case=True)).as_py():
                month = f"{gap}{name}[a-z]*{gap}"
                text = _replace(text, f"([0-9]{{1,2}}){month}{year}{_TIME}", rf"\2-{number}-\1\3")
                text = _replace(
                    text, f"{month}([0-9]{{1,2}})[-/, ]+{year}{_TIME}", rf"\2-{number}-\1\3"
                )
                text = _replace(text, f"{month}{year}", rf"\1-{number}-1")
        text = _weeks_as_days(column, text)
    text = _replace(text, f"{year}年([0-9]+)月([0-9]+)日(.*)", r"\1-\2-\3\4")
    text = _replace(text, f"{year}[-/年]([0-9]{{1,2}})月?", r"\1-\2-1")
    text = _replace(text, f"([0-9]{{1,2}})[-/]{year}", r"\2-\1-1")
    return _replace(text, rf"{year}[/.]([0-9]{{1,2}})[/.]([0-9]{{1,2}}){_TIME}", r"\1-\2-\3\4")


def _weeks_as_days(column: Column, text: pa.ChunkedArray) -> pa.ChunkedArray:
    """2020-W05 is an ISO week, which starts on a Monday. Stata's 2020w5 counts from 1 January."""
    pattern = rf"({_YEAR})[- ]?([Ww])([0-9]{{1,2}})"
    if not matches(text, pattern).any():
        return text

    def first_day(cell: str | None) -> str | None:
        if not (week := re.fullmatch(pattern, cell or "")):
            return cell
        year, number = int(week[1]), int(week[3])
        if week[2] == "w" and 1 <= number <= 52:
            return str(datetime.date(year, 1, 1) + datetime.timedelta(weeks=number - 1))
        try:
            return str(datetime.date.fromisocalendar(year, number, 1))
        except ValueError:
            return "?"

    column.source.note(f"Each week in {column.name} counts as its first day.")
    return pa.chunked_array([list(map(first_day, text.to_pylist()))], pa.string())


def _convert(text: pa.ChunkedArray, style: str) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(text.cast(pa.timestamp("us")).to_numpy())
    except pa.ArrowInvalid:
        cells = text.to_numpy()
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(cells, format=style, errors="coerce", utc=True)
    return dates.tz_localize(None).as_unit("us")


def _read(text: pa.ChunkedArray) -> pd.DatetimeIndex:
    """Try the strict formats, and then a lenient parser on what it cannot get wrong."""
    dates = _convert(text, "ISO8601")
    # The lenient parser would swap a month above 12 with the day, and invent a missing year.
    safe = matches(text, rf"(?i){_YEAR}-(?:0?[1-9]|1[0-2])-.*|.*{_MONTH}.*{_YEAR}.*")
    safe |= matches(text, rf"(?i){_YEAR}.*{_MONTH}.*")
    for style in ("%Y-%m-%d %I:%M:%S %p", "%Y-%m-%d %I:%M %p", "mixed"):
        if (left := dates.isna() & safe).any():
            values = dates.to_numpy().copy()
            values[left] = _convert(text.filter(pa.array(left)), style).to_numpy()
            dates = pd.DatetimeIndex(values)
    return dates
