"""Dates as numbers: years of 365.2425 days, so that equal steps of time are equal steps of x."""

import contextlib
from typing import Any

import numpy as np

from posreg.geometry.arrays import Array


def to_years(dates: Any) -> Array:
    elapsed = np.asarray(dates, dtype="datetime64[us]") - np.datetime64("1970-01-01")
    return np.asarray(1970 + elapsed / np.timedelta64(1, "D") / 365.2425)


def years_or_numbers(values: Any) -> Any:
    """Convert the dates among ``values``, such as "2020-06-30", and leave numbers alone."""
    if np.asarray(values).dtype.kind in "fiu":
        return values
    if np.ndim(values):
        return [years_or_numbers(value) for value in values]
    if not isinstance(values, np.datetime64):
        with contextlib.suppress(TypeError, ValueError):
            return float(values)
    try:
        return to_years(values)
    except (TypeError, ValueError):
        raise ValueError(f"{values!r} is neither a number nor a date like 2020-06-30") from None
