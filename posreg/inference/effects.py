"""How large an effect is: a few contrasts of a curve, each with a confidence interval."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from posreg.checks import Array
from posreg.curves.basis import Interval
from posreg.curves.estimate import Estimate
from posreg.inference.bands import confidence_band
from posreg.inference.null_law import student_quantile


@dataclass(frozen=True)
class Effect:
    value: float
    lower: float
    upper: float

    def as_ratio(self) -> Effect:
        """For a curve on the scale of log odds or log rates."""
        with np.errstate(over="ignore"):
            return Effect(*np.exp([self.value, self.lower, self.upper]).tolist())

    def __neg__(self) -> Effect:
        return Effect(-self.value, -self.upper, -self.lower)


def change(estimate: Estimate, start: float, end: float, confidence_level: float) -> Effect:
    """f(end) - f(start), for two places that were chosen without looking at y."""
    return _contrast(estimate, [start, end], [-1, 1], confidence_level)


def bend(estimate: Estimate, interval: Interval, confidence_level: float) -> Effect:
    """How far the middle of the curve lies above the straight line between its ends."""
    return _contrast(estimate, np.linspace(*interval, 3), [-0.5, 1, -0.5], confidence_level)


def average(estimate: Estimate, interval: Interval, confidence_level: float) -> Effect:
    """The integral of the curve over the interval, divided by its length."""
    low, high = interval
    edges = np.union1d(np.linspace(low, high, 9), np.clip(estimate.knots, low, high))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    halves = np.diff(edges)[:, None] / 2
    x, shares = edges[:-1, None] + halves * (nodes + 1), halves * weights / (high - low)
    return _contrast(estimate, x.ravel(), shares.ravel(), confidence_level)


def change_to_chosen(
    estimate: Estimate, start: float, chosen: float, interval: Interval, confidence_level: float
) -> Effect:
    """f(chosen) - f(start), where the data picked ``chosen`` out of the interval.

    The limits are those of a band, so they hold wherever the data had pointed.
    """
    relative = estimate.relative_to(start)
    band = confidence_band(
        relative, interval, side="two-sided", method="exact", confidence_level=confidence_level
    )
    return Effect(float(relative(chosen)), float(band.lower(chosen)), float(band.upper(chosen)))


def swing(estimate: Estimate, interval: Interval, confidence_level: float) -> Effect:
    """The curve's highest value less its lowest, and the least and the most that a band allows."""
    band = confidence_band(
        estimate, interval, side="two-sided", method="exact", confidence_level=confidence_level
    )
    x = np.linspace(*interval, 2001)
    lower, upper = band.lower(x), band.upper(x)
    least, most = max(lower.max() - upper.min(), 0), upper.max() - lower.min()
    return Effect(float(np.ptp(estimate(x))), float(least), float(most))


def _contrast(
    estimate: Estimate, x: Array | list[float], shares: Array | list[float], confidence_level: float
) -> Effect:
    curve = estimate.curve
    row = np.atleast_2d(np.asarray(shares) @ curve.basis.design(np.asarray(x, dtype=float)))
    value, error = float((row @ curve.coef)[0]), curve.se(row)
    if not error.any():
        return Effect(value, value, value)
    reach = float(
        (student_quantile((1 - confidence_level) / 2, curve.freedom.each(row)) * error)[0]
    )
    return Effect(value, value - reach, value + reach)
