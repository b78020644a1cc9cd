"""Tests of a curve's shape over a whole interval."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from posreg.checks import Array, generator, one_of, real_number
from posreg.geometry.basis import Harmonics
from posreg.geometry.cone import Cone
from posreg.geometry.extremes import monotone_pieces
from posreg.geometry.projection import project_whitened
from posreg.geometry.weights import cone_weights
from posreg.inference.bands import check_confidence
from posreg.inference.estimate import Estimate, Satterthwaite, require_estimate
from posreg.inference.null_law import student_tail
from posreg.inference.pvalues import EverywhereTest, likelihood_ratio_tests
from posreg.inference.shape_result import SHAPES, ShapeTest
from posreg.inference.wording import extrapolation


def shape_test(
    estimate: Estimate,
    shape: str = "positive",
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
    interval : (float, float), optional
        Either end may be infinite. By default the observed range, or the whole period.
    margin : float
        Test that the derivative, times -1 for negative, decreasing and concave, is at least this.
    confidence_level : float
        Sets the wording of the verdict, and the band behind ``established``.
    method, tol, rng, progress
        As for :func:`chibar_weights`.

    Examples
    --------
    >>> import posreg
    >>> line = posreg.Estimate([1, -3], [[1, -1], [-1, 2]])
    >>> result = posreg.shape_test(line, "positive", (0, 1))
    >>> round(result.h01.pvalue, 6), round(result.h12.pvalue, 6)
    (0.310288, 0.056584)
    """
    hypothesis = state_hypothesis(estimate, shape, interval, margin)
    confidence_level = check_confidence(confidence_level)
    cone, z = hypothesis.cone, hypothesis.z
    projection = project_whitened(cone, z)
    lambdas = projection.lambda01, projection.lambda12
    df = estimate._df_of(hypothesis.matrix)
    weights = cone_weights(cone, method, tol, rng, progress)
    h01, h12, weights = likelihood_ratio_tests(cone, weights, *lambdas, df, rng)

    shift = hypothesis.sign * (projection.coef - z) @ hypothesis.frame * (projection.lambda12 > 0)
    pieces = monotone_pieces(cone.trajectory, z)
    return ShapeTest(
        estimate=estimate,
        shape=shape,
        interval=cone.interval,
        margin=float(margin),
        confidence_level=confidence_level,
        h01=h01,
        h12=h12,
        everywhere=_everywhere(estimate, hypothesis, pieces),
        lambda01=lambdas[0],
        lambda12=lambdas[1],
        weights=weights,
        df=df,
        constrained=estimate._with_coef(estimate._coef + estimate._root @ shift),
        warnings=(*estimate.warnings, *extrapolation(estimate, cone.interval)),
        _z=z,
        _pieces=pieces,
        _seed=int(generator(rng).integers(2**63)),
    )


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A shape restated as: the whitened vector z has its mean in the cone."""

    cone: Cone
    z: Array
    sign: int
    matrix: Array
    """Takes the curve's coefficients to the tested derivative's."""
    frame: Array
    """The same map between whitened coordinates. Its rows are orthonormal."""


def state_hypothesis(estimate: Estimate, shape: str, interval: Any, margin: float) -> Hypothesis:
    require_estimate(estimate)
    sign, order = SHAPES[one_of(shape, "shape", SHAPES)]
    if order and isinstance(estimate._basis, Harmonics):
        raise ValueError(
            f"a trigonometric curve cannot be tested as {shape}: it is periodic, so its "
            "derivatives average zero and have no free constant; test positive or negative"
        )
    if order > estimate.degree:
        raise ValueError(
            f"{shape!r} needs a curve of degree {order} or more, not degree {estimate.degree}"
        )
    cone, matrix = estimate._cone(interval, order), estimate._basis.derivative(order)[1]
    tested = sign * (matrix @ estimate._coef)
    tested[0] -= real_number(margin, "margin")
    z = solve_triangular(cone.root, tested, lower=True)
    frame = solve_triangular(cone.root, matrix @ estimate._root, lower=True)
    return Hypothesis(cone, z, sign, matrix, frame)


def _everywhere(estimate: Estimate, hypothesis: Hypothesis, pieces: Array) -> EverywhereTest:
    path = hypothesis.cone.trajectory
    ratios = path.directions(pieces) @ hypothesis.z
    lowest = np.argmin(ratios)
    if isinstance(estimate._df, Satterthwaite):
        # Each point has its own df, so the largest p-value may lie beside the least ratio.
        places = np.union1d(pieces, path.places(8))
        for _ in range(4):
            directions = path.directions(places)
            df = [estimate._df.df(row) for row in directions @ hypothesis.frame]
            pvalues = student_tail(directions @ hypothesis.z, df)
            best = int(np.argmax(pvalues))
            neighbours = places[max(best - 1, 0)], places[min(best + 1, len(places) - 1)]
            places = np.union1d(np.linspace(*neighbours, 17), places[best])
        pvalue = pvalues.max()
    else:
        pvalue = student_tail(ratios[lowest], estimate._df)
    location = float(path.position(pieces[lowest]))
    return EverywhereTest(float(ratios[lowest]), float(pvalue), location)
