"""The data as they are, with no model: a mean at each dose or visit, or in each range of x."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posreg.checks import Array
from posreg.models.counts import sizes_of
from posreg.models.observations import Observations

MOST_VALUES = 14
_RANGES = 8


@dataclass(frozen=True, eq=False)
class Means:
    """One group's entries, one for each range. They are NaN where it has too few rows."""

    rows: np.ndarray
    x: Array
    mean: Array
    """Weighted, if the rows are. For counts, it is the events for each trial or unit at risk."""
    sd: Array
    total: Array
    weight: Array


def ranges_of(x: Array) -> Array:
    """The least and the greatest x of each range: single values if they are few.

    Otherwise the ranges hold about equally many rows, and none splits a tie.
    """
    values = np.unique(x)
    if len(values) <= MOST_VALUES:
        return np.column_stack([values, values])
    ascending = np.sort(x)[np.arange(_RANGES) * len(x) // _RANGES]
    starts = np.unique(np.searchsorted(values, ascending))
    return np.column_stack([values[starts], values[np.append(starts[1:], len(values)) - 1]])


def means_in(data: Observations, x: Array, ranges: Array) -> list[Means]:
    """For each group, the reference first. ``x`` stands for the data's, which it may fold."""
    cells = np.searchsorted(ranges[:, 1], x)
    if data.family:
        weights, totals = sizes_of(data), data.y
    else:
        weights = np.ones(len(data)) if data.weights is None else data.weights
        totals = weights * data.y
    return [
        _means(cells[part], len(ranges), x[part], totals[part], weights[part])
        for part in data.parts()
    ]


def _means(cells: np.ndarray, size: int, x: Array, totals: Array, weights: Array) -> Means:
    def sums(values: Array) -> Array:
        return np.bincount(cells, values, size).astype(float)

    rows, total, weight = np.bincount(cells, minlength=size), sums(totals), sums(weights)
    divisor = np.where(rows > 0, weight, np.nan)
    mean = total / divisor
    deviations = totals / weights - mean[cells]
    unit = np.abs(deviations).max() or 1.0
    variance = sums((deviations / unit) ** 2) / np.where(rows > 1, rows - 1, np.nan)
    return Means(rows, sums(weights * x) / divisor, mean, unit * np.sqrt(variance), total, weight)
