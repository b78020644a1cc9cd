"""The three tests' p-values, each with the error that it inherits from the weights."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from posreg.checks import Array
from posreg.geometry.cone import Cone
from posreg.geometry.weights import Weights, sharpen
from posreg.inference.null_law import component_tails

SMALLEST_PVALUE = 1e-300
AIM, WORST = 0.04, 0.1
"""The relative error that sharpening aims at, and the most that an answer may have."""


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """One of the paper's two tests.

    Attributes
    ----------
    statistic : float
        lambda if the covariance is known, and beta if the variance is estimated.
    pvalue : float
    error : float
        The error that ``pvalue`` inherits from the weights.
    is_bound : bool
        True if the p-value could not be found to 10%, or is below 1e-300. ``pvalue`` is then an
        upper bound.
    """

    statistic: float
    pvalue: float
    error: float
    is_bound: bool


@dataclass(frozen=True)
class EverywhereTest:
    """The intersection-union test that the shape holds strictly at every point.

    Attributes
    ----------
    statistic : float
        The least value of the signed derivative, less the margin, over its standard error.
    pvalue : float
        The largest one-sided pointwise p-value.
    location : float
        The x at which the statistic is attained.
    """

    statistic: float
    pvalue: float
    location: float


def statistics_and_tails(
    lambda01: Any, lambda12: Any, size: int, df: float | None
) -> list[tuple[Array, Array]]:
    """Proposition 2.1: each test's statistic, and its tail under each component of the mixture."""
    i = np.arange(size + 1)
    inside, outside = np.asarray(lambda01)[..., None], np.asarray(lambda12)[..., None]
    tests = []
    for square, rest, own, other in ((inside, outside, i, size - i), (outside, 0, size - i, 0)):
        complement = None
        if df is not None:
            square, complement = square / (square + rest + df), (rest + df) / (square + rest + df)
        tests.append((square[..., 0], component_tails(square, complement, own, other, df)))
    return tests


def mixture_pvalue(weights: Weights, tails: Array) -> tuple[float, float]:
    """The p-value and its error. The weights sum to one, so their errors act on tails - p."""
    if tails.min() == 1:
        return 1.0, 0.0
    pvalue = min(float(tails @ weights.values), 1.0)
    return pvalue, float(np.abs(tails - pvalue) @ weights.errors)


def likelihood_ratio_tests(
    cone: Cone, weights: Weights, lambda01: float, lambda12: float, df: float | None, rng: Any
) -> tuple[LikelihoodRatioTest, LikelihoodRatioTest, Weights]:
    """Both tests, and the weights behind them: sharpened, if a small p-value needed that."""
    tests = statistics_and_tails(lambda01, lambda12, cone.size, df)
    for _, tails in tests:
        pvalue, error = mixture_pvalue(weights, tails)
        if error > max(AIM * pvalue, SMALLEST_PVALUE):
            weights = sharpen(cone, weights, tails, AIM, rng)

    results = []
    for statistic, tails in tests:
        pvalue, error = mixture_pvalue(weights, tails)
        is_bound = error > WORST * pvalue or pvalue < SMALLEST_PVALUE
        if is_bound:
            # Gauss-Bonnet alone gives a bound too: at worst the two heaviest tails weigh 1/2 each.
            pvalue = max(min(pvalue + 4 * error, np.sort(tails)[-2:].mean()), SMALLEST_PVALUE)
        results.append(LikelihoodRatioTest(float(statistic), float(pvalue), error, is_bound))
    return results[0], results[1], weights
