"""Turns a column's cells into numbers or labels, or names the cell that prevents it."""

from __future__ import annotations

import contextlib
import datetime
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from posreg.checks import Array
from posreg.display.axis import to_years
from posreg.tables.files import tidy

_MISSING = ["", ".", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "nat", "\\n"]
_NUMBER = (
    r"[+-]?(([1-9][0-9]{{0,2}}({0}[0-9]{{3}})+|[0-9]+)({1}[0-9]*)?|{1}[0-9]+)([eE][+-]?[0-9]+)?"
)
_STYLES = {".": _NUMBER.format("[, '’]", r"\."), ",": _NUMBER.format("[. '’]", ",")}
_MONTH_NAME = r"(?i)\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*[0-9]{2}"
_YEAR_FIRST = r"[0-9]{4}(-[0-9]{2}$|[-/.][0-9]{1,2}[-/.][0-9]{1,2})"
_YEAR_LAST = r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4}"


def refuse(column: pd.Series, bad: Any, why: str) -> NoReturn:
    where = int(np.argmax(np.asarray(bad, dtype=bool)))
    value = column.iloc[where]
    shown = repr(value[:60]) if isinstance(value, str) else value
    raise ValueError(f"column {column.name!r}, row {column.index[where]}: {shown} {why}")


def as_text(column: pd.Series) -> pd.Series:
    """Cells as trimmed text, with every spelling of a missing number as NA."""
    text = column.astype("string[pyarrow]").str.replace("[\u00a0\u202f\u2009]", " ", regex=True)
    text = text.str.strip().str.replace("−", "-")
    return text.mask(text.str.lower().isin(_MISSING))


def _matches(text: pd.Series, pattern: str) -> np.ndarray:
    return np.asarray(text.str.fullmatch(pattern).fillna(False), dtype=bool)


def decimal_marks(table: pd.DataFrame) -> set[str]:
    """The decimal marks that some cell near the top of the table can only be read with."""
    marks = set()
    cells = [cell for cell in table.iloc[:500, :200].to_numpy().flat if isinstance(cell, str)]
    text = as_text(pd.Series(cells, dtype=object))
    for mark, other in (".,", ",."):
        if (_matches(text, _STYLES[mark]) & ~_matches(text, _STYLES[other])).any():
            marks.add(mark)
    return marks or ({","} if table.attrs.get("delimiter") == ";" else set())


def holds_numbers(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return True
    text = as_text(column)
    return not isinstance(column.dtype, pd.CategoricalDtype) and any(
        _matches(text, style).any() for style in _STYLES.values()
    )


def holds_dates(column: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(column):
        return False
    first = as_text(column.head(1000)).dropna()
    dated = first.str.match(f"{_YEAR_FIRST}|{_YEAR_LAST}$|{_YEAR_LAST} ") | first.str.contains(
        _MONTH_NAME
    )
    return bool(len(first) and dated.mean() > 0.5)


def parse_numbers(column: pd.Series, decimal: str | None, table: pd.DataFrame) -> Array:
    """Floats, with NaN for missing cells."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
    elif column.dtype == object:
        # A spreadsheet mixes true numbers with text, and only the text has a decimal style.
        real = np.array([isinstance(cell, Real) for cell in column], dtype=bool)
        values = np.empty(len(column))
        values[real] = column[real].to_numpy(dtype=float)
        values[~real] = _parse_text(column[~real], decimal, table)
    else:
        values = _parse_text(column, decimal, table)
    if np.isinf(values).any():
        refuse(column, np.isinf(values), "is infinite")
    return np.asarray(values)


def _parse_text(column: pd.Series, decimal: str | None, table: pd.DataFrame) -> Array:
    marks = {decimal} if decimal else decimal_marks(table)
    raw = column.astype("string[pyarrow]")
    if len(marks) < 2 and not raw.str.contains("." if "," in marks else ",", regex=False).any():
        with contextlib.suppress(ValueError):  # Most columns are plain, and need no patterns.
            return _cast(raw.mask(raw == "").str.replace(",", "."))
    text = as_text(raw)
    missing = text.isna().to_numpy()
    fits = {mark: _matches(text, _STYLES[mark]) | missing for mark in decimal or ".,"}
    possible = [mark for mark in fits if fits[mark].all()]
    if not possible:
        stray = ~np.any(list(fits.values()), axis=0)
        if stray.any():
            infinite = text[stray].iloc[0].lstrip("+-").lower() in ("inf", "infinity", "∞")
            refuse(column, stray, "is infinite" if infinite else "is not a number")
        commoner = max(fits.values(), key=np.sum)
        refuse(column, ~commoner, "has another decimal mark than the rest of the column")
    if len(possible) == 2 and (marked := _matches(text, ".*[.,].*")).any():
        if "." in text[marked].iloc[0]:
            possible = ["."] if "," not in marks else possible
        elif marks == {","}:
            possible = [","]
        if len(possible) == 2:
            why = "is ambiguous: is its mark for decimals or thousands? Set decimal to '.' or ','"
            refuse(column, marked, why)
    mark = possible[0]
    plain = text.str.replace("[, '’]" if mark == "." else "[. '’]", "", regex=True)
    return _cast(plain.str.replace(",", "."))


def _cast(text: pd.Series) -> Array:
    return np.asarray(text.astype("float64[pyarrow]").to_numpy(dtype=float, na_value=np.nan))


def parse_dates(column: pd.Series) -> Array:
    """Years as floats, with NaN for missing cells."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return _years(pd.to_datetime(column, utc=True))
    iso = column.map(lambda c: c.isoformat() if isinstance(c, datetime.date) and c == c else c)
    text = as_text(iso)

    def read(text: pd.Series, style: str) -> pd.Series:
        return pd.to_datetime(text, format=style, errors="coerce", utc=True)

    year_last = np.asarray(text.str.match(_YEAR_LAST).fillna(False), dtype=bool)
    if year_last.any():
        # Reorder the parts by hand: the parser would swap day and month cell by cell.
        parts = text.str.extract(r"^([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4})\b(.*)$")
        if (short := year_last & parts[2].isna().to_numpy()).any():
            refuse(column, short, "is ambiguous: its year is not written in full; use YYYY-MM-DD")
        first, second = parts[0].str.zfill(2), parts[1].str.zfill(2)
        readings = [
            read(
                (parts[2] + "-" + month + "-" + day + parts[3]).where(year_last, text), "mixed"
            ).where(~year_last | (month.fillna("01") <= "12").to_numpy(dtype=bool))
            for month, day in ((first, second), (second, first))
        ]
        dates, other = sorted(readings, key=lambda reading: reading.isna().sum())
        differ = dates.notna() & (dates != other)
        if dates.isna().sum() == other.isna().sum() and differ.any():
            refuse(column, differ, "is ambiguous: day or month may come first; use YYYY-MM-DD")
    else:
        dates = read(text, "ISO8601")
        if (dates.isna() & text.notna()).any():
            dates = read(text.where(text.str.contains("[0-9]{4}")), "mixed")
    if (unread := dates.isna() & text.notna()).any():
        refuse(column, unread, "is not a date with its year in full; use YYYY-MM-DD")
    return _years(dates)


def _years(dates: pd.Series) -> Array:
    return to_years(dates.dt.tz_localize(None).to_numpy())


def parse_labels(column: pd.Series) -> pd.Categorical:
    """Tidied labels. Only an empty cell is missing: "NA" may be a region, or "none" a dose."""
    codes, levels = pd.factorize(column)
    tidied = [tidy(level) or None for level in levels.tolist()]
    merged, names = pd.factorize(np.array([*tidied, None], dtype=object), sort=True)
    return pd.Categorical.from_codes(merged[codes], names)
