"""A test of the shape that is valid for every true curve.

Fit any space of curves by least squares. At the design points an increasing f is a constant plus
a non-negative sum of steps. So the whitened estimate has its mean in the cone that the fitted
steps generate, whether or not f lies in the fitted space. The test measures the distance to that
cone. Lack of fit only inflates the estimated variance, which makes the test more cautious.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from posreg.checks import Array
from posreg.curves.context import Flexible
from posreg.geometry.generated import Generated
from posreg.geometry.weights import Effort
from posreg.inference.hypothesis import Shape
from posreg.inference.null_law import Components
from posreg.inference.pvalues import LikelihoodRatioTest, mixture_tests

NO_EVIDENCE = LikelihoodRatioTest(0.0, 1.0, 0.0, False)


@dataclass(frozen=True, eq=False)
class Reduced:
    """A flexible fit, whitened, without the polynomials that the shape leaves free."""

    z: Array
    """A row for each outcome."""
    frame: Array
    """Takes the flexible fit's whitened coefficients to z."""
    components: Components

    @classmethod
    def of(cls, flexible: Flexible, free: int, subtracted: Array | None = None) -> Reduced:
        """``free`` counts those polynomials. ``subtracted`` is a curve to take from y first."""
        curve, x, influence = flexible.curve, flexible.x, flexible.influence
        if free not in flexible.cones:
            powers = np.ones((free, len(x)))
            if free > 1:
                powers[1] = (x - x[0]) / (x[-1] - x[0])
            frame = np.linalg.qr((powers @ influence).T, mode="complete")[0][:, free:]
            flexible.cones[free] = (
                frame,
                solve_triangular(curve.root, frame, lower=True, trans="T").T,
            )
        frame, contrasts = flexible.cones[free]
        z = np.atleast_2d(curve.coef @ contrasts.T).astype(float)
        if subtracted is not None:
            z = z - subtracted @ influence @ frame
        df = curve.freedom.of(contrasts)
        components = Components(len(contrasts), df, curve.freedom.wishart)
        return cls((z.T / curve.scale).T, frame, components)

    def tests(
        self, cone: Generated, z: Array, effort: Effort, level: float
    ) -> list[LikelihoodRatioTest]:
        statistics, tails = self.components.h12(cone.squared_distance(z))
        if not statistics.any():
            return [NO_EVIDENCE] * len(z)
        return mixture_tests(cone.dual, statistics, tails[:, ::-1], effort, level)[0]


def model_free_tests(
    flexible: Flexible,
    shapes: tuple[Shape, ...],
    margin: float,
    anchor: float | None,
    effort: Effort,
    level: float,
) -> list[LikelihoodRatioTest]:
    """One test for each outcome of the fit."""
    x, first = flexible.x, shapes[0]
    signs = {shape.order: shape.sign for shape in shapes}
    relative = anchor is not None and first.order == 0
    if relative and len(shapes) > 1:  # Leaving a shape out costs power, and never the level.
        return model_free_tests(flexible, shapes[1:], margin, None, effort, level)
    free = 1 if relative else first.order
    if flexible.curve.basis.size <= free or (relative and anchor not in x):
        return [NO_EVIDENCE] * np.size(flexible.curve.scale)
    subtracted = None
    if margin:
        subtracted = first.sign * margin * (x - x[0]) ** first.order / math.factorial(first.order)
        subtracted = subtracted * (x != anchor) if relative else subtracted
    reduced = Reduced.of(flexible, free, subtracted)
    if (shapes, anchor) not in flexible.cones:
        influence = flexible.influence[x != anchor] if relative else flexible.influence
        generators = _generators(x, influence, *(signs.get(order, 0) for order in range(3)))
        flexible.cones[shapes, anchor] = Generated(generators, reduced.frame)
    return reduced.tests(flexible.cones[shapes, anchor], reduced.z, effort, level)


def steps(influence: Array) -> Array:
    """Row j is the fit to the curve that is 0 before x[j], and 1 from there on."""
    sums = np.empty_like(influence)
    np.cumsum(influence[::-1], axis=0, out=sums[::-1])
    return sums


def _hinges(x: Array, influence: Array) -> Array:
    """Row j is the fit to max(x - x[j], 0), for each j but the last."""
    return steps(np.diff(x)[:, None] * steps(influence)[1:])


def _generators(x: Array, influence: Array, sign: int, slope: int, bend: int) -> Array:
    """The fits to the curves whose non-negative sums have these signs of f, f' and f''."""
    if bend < 0:  # The mirror images of convex curves,
        return -_generators(x, influence, -sign, -slope, 1)
    if slope < 0:  # and of increasing ones.
        return _generators(-x[::-1], influence[::-1], sign, 1, bend)
    if not slope and not bend:
        return sign * influence
    if not bend:
        return -steps(influence[::-1]) if sign < 0 else steps(influence)[1 - sign :]
    right = _hinges(x, influence)
    if slope:
        one = influence.sum(axis=0)
        lowered = right - (x[-1] - x[:-1])[:, None] * one if sign < 0 else right
        return np.vstack([sign * one, lowered])
    left = _hinges(-x[::-1], influence[::-1])[::-1]
    if sign > 0:
        return np.vstack([left, right])
    # A hinge less its chord. The two forms are equal, and each is accurate near one end.
    shares = ((x[1:-1] - x[0]) / (x[-1] - x[0]))[:, None]
    sags = np.where(
        shares < 0.5, left[:-1] - shares * left[-1], right[1:] - (1 - shares) * right[0]
    )
    return np.vstack([-left[-1], sags, -right[0]]) if sign < 0 else sags
