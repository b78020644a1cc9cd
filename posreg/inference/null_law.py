"""The null laws of the likelihood ratio statistics: mixtures of chi-squared or of beta laws."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from posreg.checks import Array, finite_array, frozen, positive_number, real_number
from posreg.geometry.weights import Weights


@dataclass(frozen=True, eq=False, init=False)
class NullLaw:
    """The joint law of both statistics when the true curve is zero.

    Parameters
    ----------
    weights : Weights or array_like
        w_0 to w_{n+1}.
    df : float, optional
        With None, the law is that of lambda01 and lambda12. Otherwise it is that of beta01 and
        beta12, for a variance estimated with these degrees of freedom.

    Examples
    --------
    >>> import posreg
    >>> law = posreg.NullLaw([0.25, 0.5, 0.25])
    >>> print(f"{law.sf01(200):.5e} {law.isf12(0.05):.4f}")
    1.03444e-44 4.2306
    """

    weights: Array
    df: float | None

    def __init__(self, weights: Weights | ArrayLike, df: float | None = None) -> None:
        values = finite_array(getattr(weights, "values", weights), "weights")
        if values.ndim != 1 or len(values) < 2 or values.min() < 0 or abs(values.sum() - 1) > 1e-3:
            raise ValueError(f"weights must be non-negative and sum to one, not {values.tolist()}")
        df = None if df is None else positive_number(df, "df")
        vars(self).update(weights=frozen(values), df=df)

    def sf01(self, statistic: ArrayLike) -> Array:
        """The chance that the statistic for zero against the shape is at least this."""
        return self._mix(self._tails01(statistic), self.weights)

    def sf12(self, statistic: ArrayLike) -> Array:
        """The chance that the statistic for the shape against anything is at least this."""
        return self._mix(self._tails12(statistic), self.weights)

    def joint_sf(self, statistic01: ArrayLike, statistic12: ArrayLike) -> Array:
        """The chance that both statistics are at least these."""
        return self._mix(self._tails01(statistic01) * self._tails12(statistic12), self.weights)

    def isf01(self, level: float) -> float:
        """The critical value of the first test at this level."""
        return self._critical_value(self.sf01, level)

    def isf12(self, level: float) -> float:
        """The critical value of the second test at this level."""
        return self._critical_value(self.sf12, level)

    def bounds01(self, statistic: ArrayLike) -> tuple[Array, Array]:
        """The paper's bounds on ``sf01``, from the two lowest and the two highest weights."""
        low, high = self._extreme_weights()
        return self._mix(self._tails01(statistic), low), self._mix(self._tails01(statistic), high)

    def bounds12(self, statistic: ArrayLike) -> tuple[Array, Array]:
        """The paper's bounds on ``sf12``, lower first."""
        low, high = self._extreme_weights()
        return self._mix(self._tails12(statistic), high), self._mix(self._tails12(statistic), low)

    def tail01(self, statistic: ArrayLike) -> Array:
        """The paper's tail approximation to ``sf01``: the term of the highest possible weight."""
        top = np.flatnonzero(self.weights)[-1]
        return np.asarray(self.weights[top] * self._tails01(statistic)[..., top])[()]

    def tail12(self, statistic: ArrayLike) -> Array:
        """The paper's tail approximation to ``sf12``. For beta12 it is only a lower bound."""
        return np.asarray(self.weights[0] * self._tails12(statistic)[..., 0])[()]

    def _tails01(self, statistic: ArrayLike) -> Array:
        i = np.arange(len(self.weights))
        return self._tails(statistic, i, i[::-1])

    def _tails12(self, statistic: ArrayLike) -> Array:
        return self._tails(statistic, np.arange(len(self.weights))[::-1], 0)

    def _tails(self, statistic: ArrayLike, own: np.ndarray, other: ArrayLike) -> Array:
        x = np.asarray(statistic, dtype=float)[..., None]
        if np.isnan(x).any():
            raise ValueError("the statistic is not a number (NaN)")
        if self.df is None:
            return component_tails(np.maximum(x, 0), None, own, other, None)
        x = np.clip(x, 0, 1)
        return component_tails(x, 1 - x, own, other, self.df)

    @staticmethod
    def _mix(tails: Array, weights: Array) -> Array:
        return np.where(tails.min(axis=-1) == 1, 1.0, np.minimum(tails @ weights, 1.0))[()]

    def _extreme_weights(self) -> tuple[Array, Array]:
        """Move the middle weights as far down, and as far up, as Gauss-Bonnet allows."""
        low, high = self.weights.copy(), self.weights.copy()
        middle = np.arange(2, len(self.weights) - 2)
        for same_parity in (middle[0::2], middle[1::2]):
            low[same_parity] = high[same_parity] = 0
            low[same_parity[:1]] = high[same_parity[-1:]] = self.weights[same_parity].sum()
        return low, high

    def _critical_value(self, survival: Callable[[float], Array], level: float) -> float:
        if not 0 < real_number(level, "level") < 1:
            raise ValueError(f"level must be between 0 and 1, not {level!r}")
        if survival(1e-300) <= level:
            return 0.0
        return decreasing_root(lambda x: survival(x) - level)


def component_tails(
    x: Array, complement: Array | None, own: np.ndarray, other: ArrayLike, df: float | None
) -> Array:
    """Tails of chi-squared(own), or of beta(own / 2, (other + df) / 2). Zero df is a point at 0.

    The beta tail is taken from whichever of x and 1 - x is smaller, so neither loses digits.
    """
    half = np.maximum(own, 1) / 2
    if df is None or complement is None:
        tails = special.gammaincc(half, x / 2)
    else:
        rest = (np.asarray(other) + df) / 2
        tails = np.where(
            x < 0.5, special.betaincc(half, rest, x), special.betainc(rest, half, complement)
        )
    return np.where(x <= 0, 1.0, np.where(own == 0, 0.0, tails))


def decreasing_root(function: Callable[[float], Array | float]) -> float:
    """Where a decreasing function of x > 0 crosses zero. Bisection survives underflow."""
    low, high = -200.0, 200.0
    for _ in range(62):
        middle = (low + high) / 2
        low, high = (middle, high) if function(math.exp(middle)) > 0 else (low, middle)
    return math.exp(high)


def student_tail(statistic: ArrayLike, df: ArrayLike | None) -> Array:
    """The upper tail of Student's t, or of the normal law if ``df`` is None."""
    negated = -np.asarray(statistic, dtype=float)
    return np.asarray(special.ndtr(negated) if df is None else special.stdtr(df, negated))
