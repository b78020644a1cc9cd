"""Tests of a curve's shape over a whole interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from posreg.checks import check_confidence
from posreg.curves.estimate import Estimate, interval_of, require_estimate
from posreg.geometry.weights import Effort
from posreg.inference.hypothesis import parse_shapes
from posreg.inference.shape_result import ShapeTest


def shape_test(
    estimate: Estimate,
    shape: str | Sequence[str] = "positive",
    interval: tuple[float, float] | None = None,
    *,
    margin: float = 0.0,
    confidence_level: float = 0.95,
    method: str = "auto",
    tol: float | None = None,
    rng: Any = None,
    progress: bool | None = None,
) -> ShapeTest:
    """Test whether a curve is positive, increasing or convex over a whole interval.

    The likelihood ratio tests are those of Kato and Kuriki (arXiv:1108.1033).

    Parameters
    ----------
    estimate : Estimate
    shape : {"positive", "negative", "increasing", "decreasing", "convex", "concave"}
        Or a list of them, such as ["increasing", "concave"], to test them all at once.
    interval : (float, float), optional
        Either end may be infinite. By default the observed range, or the whole period.
    margin : float
        Test that the derivative, times -1 for negative, decreasing and concave, is at least this.
        It goes with one shape only.
    confidence_level : float
        Sets the level of the outcome, and the band behind ``established``.
    method, tol, rng, progress
        As for :func:`chibar_weights`. Without ``tol``, simulated weights are only as accurate as
        the p-values need.

    Examples
    --------
    >>> import posreg
    >>> line = posreg.Estimate([1, -3], [[1, -1], [-1, 2]])
    >>> result = posreg.shape_test(line, "positive", (0, 1))
    >>> round(result.h01.pvalue, 6), round(result.h12.pvalue, 6)
    (0.310288, 0.056584)
    """
    require_estimate(estimate)
    return ShapeTest.of(
        estimate,
        parse_shapes(shape, margin),
        interval_of(estimate, interval),
        float(margin),
        check_confidence(confidence_level),
        Effort.checked(method, tol, rng, progress),
    )
