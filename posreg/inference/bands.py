"""Simultaneous confidence bands: the paper's (Proposition 2.3), and the exact one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from posreg.checks import Array, generator, one_of, real_number
from posreg.display.summary import Printable, Summary
from posreg.errors import ConvergenceError
from posreg.geometry.basis import Harmonics
from posreg.geometry.cone import Cone
from posreg.geometry.weights import cone_weights, sharpen
from posreg.inference.estimate import Diagnostic, Estimate, describe_variance, require_estimate
from posreg.inference.maximum import exact_critical_value
from posreg.inference.null_law import decreasing_root
from posreg.inference.pvalues import AIM, WORST, mixture_pvalue, statistics_and_tails
from posreg.inference.wording import describe_interval, extrapolation, name_derivative

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Band(Printable):
    """Bounds that hold at every point of the interval at once.

    Attributes
    ----------
    critical_value : float
        How many standard errors each bound lies from the estimate.
    error : float
        The numerical error of ``critical_value``.
    df : float or None
        The degrees of freedom used.
    warnings : tuple of Diagnostic
        The fit's warnings, and extrapolation.
    """

    estimate: Estimate
    interval: tuple[float, float]
    side: str
    confidence_level: float
    method: str
    derivative: int
    critical_value: float
    error: float
    df: float | None
    warnings: tuple[Diagnostic, ...]

    def lower(self, x: ArrayLike) -> Array:
        """The lower bound at x: minus infinity for an upper band."""
        return self._bounds(self.estimate._rows(self._inside(x), self.derivative))[0]

    def upper(self, x: ArrayLike) -> Array:
        """The upper bound at x: infinity for a lower band."""
        return self._bounds(self.estimate._rows(self._inside(x), self.derivative))[1]

    def integral(self, a: ArrayLike, b: ArrayLike) -> tuple[Array, Array]:
        """Lower and upper bounds on the integral from a to b >= a, for all a and b at once."""
        lower, upper = self.average(a, b)
        width = self._inside(b) - self._inside(a)
        # An empty range has integral zero, even where the bound on its average is infinite.
        lower, upper = np.where(width > 0, (lower, upper), 0.0) * width
        return lower, upper

    def average(self, a: ArrayLike, b: ArrayLike) -> tuple[Array, Array]:
        """Lower and upper bounds on the mean of the curve from a to b >= a.

        The "lrt" band bounds it as Proposition 2.3 does. The "exact" band covers only the curve,
        so its bounds are the means of its own edges, which are usually wider.
        """
        start, end = np.broadcast_arrays(self._inside(a), self._inside(b))
        if (end < start).any():
            raise ValueError(f"the limits must satisfy a <= b, but are {start} and {end}")
        nodes, weights = np.polynomial.legendre.leggauss(96)
        x = self._inside(start[..., None] + (end - start)[..., None] * (nodes + 1) / 2)
        rows = self.estimate._rows(x, self.derivative)
        if self.method == "lrt":
            return self._bounds(np.einsum("q,...qi->...i", weights / 2, rows))
        lower, upper = self._bounds(rows)
        return (lower * weights / 2).sum(axis=-1), (upper * weights / 2).sum(axis=-1)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate and the band."""
        from posreg.inference.plots import plot_band

        return plot_band(self, ax)

    def _inside(self, x: ArrayLike) -> Array:
        points, (low, high) = self.estimate._x(x), self.interval
        slack = 1e-12 * max((abs(end) for end in self.interval if math.isfinite(end)), default=0)
        judged, basis = points, self.estimate._basis
        if isinstance(basis, Harmonics):
            judged = low - slack + np.mod(points - low + slack, basis.period)
        outside = (judged < low - slack) | (judged > high + slack)
        if outside.any():
            raise ValueError(
                f"x = {points[outside].flat[0]:g} is outside {describe_interval(self.interval)}, "
                "where the band holds"
            )
        return points

    def _bounds(self, rows: Array) -> tuple[Array, Array]:
        middle = rows @ self.estimate._coef
        reach = self.critical_value * np.linalg.norm(rows @ self.estimate._root, axis=-1)
        return (
            middle - (np.inf if self.side == "upper" else reach),
            middle + (np.inf if self.side == "lower" else reach),
        )

    def _summary(self) -> Summary:
        context = self.estimate._context
        lines = [
            f"Each bound is {self.critical_value:.{2 if self.error > 1e-5 else 4}f} standard "
            "errors from the estimate.",
            "It covers every point, integral and weighted average at once (Proposition 2.3)."
            if self.method == "lrt"
            else "It is exact for the curve at every point at once.",
            "It is conservative: each side spends half the error rate."
            * (self.method == "lrt" and self.side == "two-sided"),
            describe_variance(self.df),
            *(f"Warning: {warning.message}" for warning in self.warnings),
        ]
        title = (
            f"{100 * self.confidence_level:g}% simultaneous {self.side} band for "
            f"{name_derivative(context.subject, self.derivative)}, {context.x_label} in "
            f"{describe_interval(self.interval)}"
        )
        return Summary(title, (), (), lines)


def confidence_band(
    estimate: Estimate,
    interval: tuple[float, float] | None = None,
    *,
    side: str = "lower",
    confidence_level: float = 0.95,
    method: str = "lrt",
    derivative: int = 0,
    rng: Any = None,
) -> Band:
    """Bound a curve at every point of an interval at once.

    Parameters
    ----------
    estimate : Estimate
    interval : (float, float), optional
        By default the observed range.
    side : {"lower", "upper", "two-sided"}
    confidence_level : float
        At least 0.5 and below 1.
    method : {"lrt", "exact"}
        The paper's band, which also covers every integral against a non-negative measure, or
        the shorter one for the curve alone.
    derivative : int
        1 gives the band for the slope, and 2 for the curvature.
    rng : int or numpy.random.Generator, optional
        By default results repeat.

    Examples
    --------
    >>> import posreg
    >>> line = posreg.Estimate([10, 0], [[1, -1], [-1, 2]])
    >>> posreg.confidence_band(line, (0, 1)).lower([0, 1]).round(3)
    array([7.943, 7.943])
    """
    require_estimate(estimate)
    one_of(side, "side", ("lower", "upper", "two-sided"))
    one_of(method, "method", ("lrt", "exact"))
    level, sides = 1 - check_confidence(confidence_level), 2 if side == "two-sided" else 1
    cone = estimate._cone(interval, derivative)
    derivative = int(derivative)
    df = estimate._df_of(estimate._basis.derivative(derivative)[1])
    if method == "exact":
        seed = int(generator(rng).integers(2**63))
        critical, error = exact_critical_value(cone.trajectory, df, level, sides, seed)
    else:
        critical, error = _lrt_critical_value(cone, df, level / sides, rng)
    warnings = (*estimate.warnings, *extrapolation(estimate, cone.interval))
    return Band(
        estimate,
        cone.interval,
        side,
        confidence_level,
        method,
        derivative,
        critical,
        error,
        df,
        warnings,
    )


def check_confidence(confidence_level: Any) -> float:
    if not 0.5 <= real_number(confidence_level, "confidence_level") < 1:
        raise ValueError(
            f"confidence_level must be in [0.5, 1), such as 0.95, not {confidence_level}"
        )
    return float(confidence_level)


def _lrt_critical_value(
    cone: Cone, df: float | None, level: float, rng: Any
) -> tuple[float, float]:
    """The root of the quantile of lambda12 / s. The paper's lambda12 / sqrt(s) is a slip."""

    def tails(c: float) -> Array:
        return statistics_and_tails(0.0, c * c, cone.size, df)[1][1]

    def quantile(values: Array, chance: float) -> float:
        return decreasing_root(lambda c: tails(c) @ values - chance)

    weights = cone_weights(cone, rng=rng)
    for _ in range(3):
        critical = quantile(weights.values, level)
        error = mixture_pvalue(weights, tails(critical))[1]
        if error <= WORST * level:
            return critical, critical - quantile(weights.values, level + error)
        weights = sharpen(cone, weights, tails(critical), AIM, rng)
    raise ConvergenceError("the weights are too uncertain for this level; use method='exact'")
