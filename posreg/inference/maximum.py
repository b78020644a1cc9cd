"""The law of the largest standardised error of a curve, which gives the exact band.

The chance that the error passes c somewhere is the expected number of stretches where it does,
less the expected number beyond the first. The former is Hotelling's tube formula. Only the latter
is simulated, and it is small and is integrated exactly over the length of the error vector.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import special

from posreg.checks import Array
from posreg.geometry.trajectory import Trajectory
from posreg.inference.null_law import decreasing_root, student_tail

_REPLICATES = 16
_BINS = 1024
_AIM = 1e-3
_MOST_DRAWS = 2**15


@lru_cache(maxsize=32)
def exact_critical_value(
    path: Trajectory, df: float | None, level: float, sides: int, seed: int
) -> tuple[float, float]:
    """The c that the error, or its size if ``sides`` is 2, passes with this chance; and its se."""
    rng, size = np.random.default_rng(seed), path.degree + 1
    directions = path.directions(path.places(4))
    cosines = (np.arange(_BINS) + 0.5) / _BINS

    def stretches(c: float) -> float:
        spread = -c * c / 2 if df is None else -df / 2 * math.log1p(c * c / df)
        return sides * float(student_tail(c, df) + path.length / (2 * math.pi) * math.exp(spread))

    def passes(c: float) -> Array:
        """The chance that a peak with each cosine passes c."""
        square = (c / cosines) ** 2
        return (
            special.chdtrc(size, square) if df is None else special.fdtrc(size, df, square / size)
        )

    counts, done, target = np.zeros((_REPLICATES, _BINS)), 0, 512
    while True:
        for row in counts:
            for _ in range((target - done) // 512):
                row += _surplus_peaks(directions, rng.standard_normal((512, size)), sides)
        done, target = target, 2 * target
        mean = counts.mean(axis=0) / done

        def chance(c: float, mean: Array = mean) -> float:
            return stretches(c) - float(mean @ passes(c))

        c = decreasing_root(lambda c: chance(c) - level)
        step = 1e-4 * max(c, 1)
        slope = (chance(c) - chance(c + step)) / step
        error = (counts @ passes(c) / done).std(ddof=1) / math.sqrt(_REPLICATES) / slope
        if error <= _AIM or done >= _MOST_DRAWS:
            return c, float(error)


def _surplus_peaks(directions: Array, z: Array, sides: int) -> Array:
    """A histogram of heights: peaks other than the highest, less the troughs between peaks."""
    heights = (z / np.linalg.norm(z, axis=1, keepdims=True)) @ directions.T
    if sides == 2:
        # A sign change is a trough at zero, which no level c > 0 counts.
        gap = np.full((len(z), 1), -2.0)
        heights = np.hstack([heights, gap, -heights])
    rising = np.diff(heights, axis=1, prepend=-3.0, append=-3.0) > 0
    peaks, troughs = rising[:, :-1] & ~rising[:, 1:], ~rising[:, :-1] & rising[:, 1:]

    def histogram(values: Array) -> np.ndarray:
        bins = np.minimum(values[values > 0] * _BINS, _BINS - 1).astype(int)
        return np.bincount(bins, minlength=_BINS)

    surplus = histogram(heights[peaks]) - histogram(heights[troughs])
    return np.asarray(surplus - histogram(heights.max(axis=1)), dtype=float)
