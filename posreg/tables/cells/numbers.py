"""Turns a column's cells into numbers, or names the cell that prevents it."""

from __future__ import annotations

import decimal
import re
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from posreg.checks import Array
from posreg.tables.source import Cells, Column, as_series
from posreg.tables.spelling import MISSING, NUMBER, THOUSANDS, readings

_USUAL_MISSING = pa.array(["", "NA", "."])
_USUAL_CODES = (99, 999, 9999, 99999, 999999)
_NO_TEXT = pa.scalar(None, pa.string())
_EITHER = f"(?:{NUMBER['.']}|{NUMBER[',']})"
_WITH_UNIT = re.compile(rf"-?([$€£¥] ?)?{_EITHER}( ?(?:[%‰°$€£¥]|[^\W\d])[^\d]{{0,11}})?")
_MARK_NAMES = {".": "Points", ",": "Commas"}


def as_text(cells: Cells, missing: Any = None) -> pa.ChunkedArray:
    """Cells as trimmed text, with every spelling of a missing number as null."""
    text = _raw_text(cells)
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring_regex(text, "[\u00a0\u202f\u2009]", " ")
        text = pc.replace_substring_regex(text, "[\ufeff\u200b]", "")
        text = pc.replace_substring_regex(text, "[−–]", "-")
        # Only full-width digits and signs are normalised, since 10² must not become 102.
        wide = pc.match_substring_regex(text, "^[\uff0b-\uff1a]+$")
        text = pc.if_else(wide, pc.utf8_normalize(text, "NFKC"), text)
    text = pc.utf8_trim_whitespace(text)
    words = pa.array([*MISSING, *(word.lower() for word in missing or ())])
    return pc.if_else(pc.is_in(pc.utf8_lower(text), words), _NO_TEXT, text)


def _raw_text(cells: Cells) -> pa.ChunkedArray:
    if isinstance(cells, pa.ChunkedArray):
        return cells
    text = pa.array(as_series(cells).astype("string[pyarrow]"))
    return text if isinstance(text, pa.ChunkedArray) else pa.chunked_array([text])


def matches(text: pa.ChunkedArray, pattern: str) -> np.ndarray:
    found = pc.match_substring_regex(text, f"^(?:{pattern})$")
    return np.asarray(found.fill_null(False), dtype=bool)


def is_numeric(cells: Cells) -> bool:
    if isinstance(cells, pa.ChunkedArray):
        return False
    return pd.api.types.is_numeric_dtype(cells.dtype) and cells.dtype.kind != "c"


def holds_numbers(cells: Cells) -> bool:
    """Whether any cell is a number, so that a stray word is an error and makes no factor."""
    if is_numeric(cells):
        return True
    if isinstance(getattr(cells, "dtype", None), pd.CategoricalDtype):
        return False
    return bool(matches(as_text(pa.chunked_array([_raw_text(cells).unique()])), _EITHER).any())


def parse_numbers(column: Column) -> Array:
    """A new array of floats, with NaN for missing cells."""
    cells = column.cells
    if isinstance(cells, np.ndarray):
        values = cells.astype(float)
    elif isinstance(cells, pa.ChunkedArray):
        values = _parse_text(column, cells)
    elif is_numeric(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    elif cells.dtype == object or isinstance(cells.dtype, pd.CategoricalDtype):
        values = _parse_mixed(column, cells.to_numpy(dtype=object))
    else:
        values = _parse_text(column, _raw_text(cells))
    for word in column.reading.missing or ():
        values[np.isin(values, list(readings(word).values())[:1])] = np.nan
    if np.isinf(values).any():
        column.refuse(np.isinf(values), "is infinite")
    _note_codes(column, values)
    return values


def _note_codes(column: Column, values: Array) -> None:
    """Point out a number such as -999 that stands far from all the others."""
    for end in (np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)):
        if abs(end) in _USUAL_CODES:
            others = np.abs(values[values != end])
            if 0 < 3 * np.fmax.reduce(others, initial=0) < abs(end):
                column.source.note(
                    f"{end:.0f} in {column.name} is used as a number; if it means unknown, set "
                    f"missing={end:.0f}."
                )


def _parse_mixed(column: Column, cells: np.ndarray) -> Array:
    """A spreadsheet mixes true numbers with text, and only the text has a decimal mark."""
    real = np.array([isinstance(cell, Real | decimal.Decimal) for cell in cells], dtype=bool)
    if real.all():
        return cells.astype(float)
    values = _parse_text(column, _raw_text(pd.Series(cells, dtype=object).mask(real)))
    values[real] = cells[real].astype(float)
    return values


def _parse_text(column: Column, raw: pa.ChunkedArray) -> Array:
    given = column.reading.decimal
    # Most columns are plain, and need no patterns.
    for mark in given or ".,":
        values = _parse_plain(raw, mark)
        if values is not None and (given or not _needs_a_look(column, values, mark)):
            _note_mark(column, raw, mark)
            return values
    text = _without_unit(column, as_text(raw, column.reading.missing))
    missing = np.asarray(text.is_null(), dtype=bool)
    if (matches(text, "(?i:true|false)") | missing).all():
        return np.where(missing, np.nan, matches(text, "(?i:true)"))
    if (matches(text, "(?i:yes|no)") | missing).all():
        column.source.note(f"In {column.name}, yes is read as 1 and no as 0.")
        return np.where(missing, np.nan, matches(text, "(?i:yes)"))
    fits = {mark: matches(text, NUMBER[mark]) | missing for mark in given or ".,"}
    possible = [mark for mark in fits if fits[mark].all()]
    if not possible:
        _refuse_misfit(column, text, list(fits.values()))
    mark = possible[0] if len(possible) == 1 else _choose_mark(column, text)
    digits = pc.replace_substring_regex(text, THOUSANDS[mark], "")
    _note_mark(column, text, mark)
    return _cast(pc.replace_substring(digits, ",", "."))


def _note_mark(column: Column, text: pa.ChunkedArray, decimal: str) -> None:
    for mark, name in _MARK_NAMES.items():
        if column.reading.decimal is None and _has(text, mark):
            role = "decimal marks" if mark == decimal else "separators of thousands"
            column.source.note(f"{name} in numbers are read as {role}.")


def _has(text: pa.ChunkedArray, character: str) -> bool:
    return bool(pc.any(pc.match_substring(text, character)).as_py())


def _cast(text: pa.ChunkedArray) -> Array:
    return np.require(text.cast(pa.float64()).to_numpy(), float, "W")


def _parse_plain(text: pa.ChunkedArray, mark: str) -> Array | None:
    if mark == ",":
        if _has(text, "."):
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        return _cast(text)
    except pa.ArrowInvalid:
        pass
    try:
        return _cast(pc.if_else(pc.is_in(text, _USUAL_MISSING), _NO_TEXT, text))
    except pa.ArrowInvalid:
        return None


def _needs_a_look(column: Column, values: Array, mark: str) -> bool:
    """False if the values alone show that ``_choose_mark`` would settle on ``mark``."""
    sizes = np.abs(values)
    sizes = sizes[sizes > 0]
    if not len(sizes) or sizes.min() < 1 or (np.round(sizes[:100], 3) != sizes[:100]).any():
        return False
    if not _expected(column, mark):
        return True
    whole = sizes[sizes == np.floor(sizes)]
    return len(whole) > 0 and (mark == "," or whole.max() >= 100)


def _expected(column: Column, mark: str) -> bool:
    """Whether the rest of the table lets ``mark`` be the decimal mark."""
    return column.source.marks == {","} if mark == "," else "," not in column.source.marks


def _choose_mark(column: Column, text: pa.ChunkedArray) -> str:
    """The decimal mark of a column in which every mark is followed by three digits."""
    marked = matches(text, ".*[.,].*")
    if not marked.any():
        return "."
    mark = "," if _has(text, ",") else "."
    digits = pc.replace_substring_regex(text, "[ '’]", "")
    sizes = np.abs(_cast(pc.replace_substring(digits, ",", ".")))
    whole = np.unique(sizes[~marked & (sizes > 0)])
    # As in 642, 745, 1,408: only the small numbers lack a mark, and they would be the largest.
    # Or as in 642, 1,080: whoever keeps the last zero of a decimal would write 642,000.
    grouped = False
    if (100 if mark == "." else 1) <= whole.max(initial=0) < 1000:
        is_ladder = len(whole) > 1 and np.isin(whole, (1, 10, 100)).all()  # 1, 3.162, 10, ...
        overtake = whole.max() > sizes[marked].max() and not is_ladder
        grouped = overtake or bool(matches(text, ".*[.,]..0").any())
    if grouped and mark == "." and column.source.separator == ",":
        # Between commas a point is decimal, unless the numbers run on from 999 to 1.000.
        runs_on = 1000 * sizes[marked].min() < 3 * whole.max()
        grouped = runs_on and "." not in column.source.marks
    if grouped or not _expected(column, mark) or (mark == "," and _has(text, ".")):
        other = "." if mark == "," else ","
        column.refuse(
            marked,
            f"is ambiguous: its mark may be for decimals or for thousands. Set decimal={mark!r} "
            f"if it is for decimals, or decimal={other!r} if it is for thousands",
        )
    return mark


def _without_unit(column: Column, text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Remove a unit or a currency sign, if every cell has the same."""
    present = text.drop_null()
    first = _WITH_UNIT.fullmatch(present[-1].as_py()) if len(present) else None
    if first is None or not any(first.groups()):
        return text
    before, after = (rf"\Q{(part or '').strip()}\E" for part in first.groups())
    pattern = f"(-?){before} ?({_EITHER}) ?{after}"
    if not matches(present, f"{pattern}|0").all():
        return text
    unit = "".join(part.strip() for part in first.groups() if part)
    column.source.note(f"The unit {unit!r} in the cells of {column.name} is ignored.")
    return pc.replace_substring_regex(text, f"^{pattern}$", r"\1\2")


def _refuse_misfit(column: Column, text: pa.ChunkedArray, fits: list[np.ndarray]) -> None:
    stray = ~matches(text, _EITHER) & ~fits[0]
    if not stray.any():
        rest = "the one given" if column.reading.decimal else "the rest of the column"
        column.refuse(~max(fits, key=np.sum), f"has another decimal mark than {rest}")
    word = text[int(stray.argmax())].as_py()
    if word.lstrip("+-").lower() in ("inf", "infinity", "∞"):
        column.refuse(stray, "is infinite")
    column.refuse(
        stray,
        "is not a number; correct it, name it in missing if it means a missing value, or leave "
        "its row out with skip",
    )


def try_numbers(column: Column) -> Array | None:
    """The numbers, if the column can be read. Nothing is noted."""
    if isinstance(column.cells, np.ndarray) and not column.reading.missing:
        return np.asarray(column.cells, dtype=float)
    quiet = replace(column.source, notes=[])
    try:
        return parse_numbers(replace(column, source=quiet))
    except ValueError:
        return None
