"""How x is written: as plain numbers, or as dates, which count in years of 365.2425 days."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from posreg.checks import Array, positive_number


@dataclass(frozen=True)
class Axis:
    """Turns the user's values of x into numbers, and numbers back into the user's terms."""

    dated: bool = False

    def numbers(self, values: Any) -> Any:
        """Convert a value of x, or a list of them. Numbers are left alone."""
        return years_or_numbers(values) if self.dated else values

    def period(self, value: Any) -> float:
        """The length of a period, in the units of ``numbers``."""
        return positive_number(value, "period")

    def write(self, value: float, resolution: float = 0.0) -> str:
        """A value of x as text, fine enough to show a change of ``resolution``."""
        if math.isinf(value):
            return "−∞" if value < 0 else "∞"
        if not (value and 0 < resolution < math.inf):
            return f"{value:.6g}"
        digits = max(math.floor(math.log10(abs(value)) - math.log10(resolution)) + 1, 3)
        return f"{float(f'{value:.{digits}g}'):.15g}"

    def label(self, ax: Any, name: str) -> None:
        """Name the x axis of a matplotlib Axes, and write its ticks in the user's terms."""
        ax.set_xlabel(name, parse_math=False)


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
