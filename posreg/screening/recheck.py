"""Rechecks that do only the work which settles the outcome.

Other errors give each outcome a covariance of its own, and so a cone of its own. But the
constraints on the coefficients stay the same. They are laid out once on a fine grid, and each
covariance only whitens them anew. The weights then get just enough draws to tell each p-value from
the level, and the p-value states its error as always.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from posreg.checks import Array
from posreg.curves.basis import Basis, Interval
from posreg.curves.context import Curve
from posreg.curves.covariance import triangular_root
from posreg.curves.estimate import Estimate
from posreg.geometry.cone import Cone
from posreg.geometry.generated import Generated
from posreg.geometry.weights import Effort
from posreg.inference import wording
from posreg.inference.hypothesis import Hypothesis, Shape
from posreg.inference.model_free import NO_EVIDENCE, model_free_tests, unit_rows
from posreg.inference.null_law import Components, student_tail
from posreg.inference.outcome import Checked, has_misfit, shape_claim
from posreg.inference.pointwise import EverywhereTest, everywhere_test
from posreg.inference.pvalues import LikelihoodRatioTest, mixture_tests
from posreg.inference.shape_result import likelihood_ratio_tests

_MOST_SLIP = 0.01
"""In standard errors: how far the curve may sag unseen between two points of the grid."""

_Tests = tuple[LikelihoodRatioTest, LikelihoodRatioTest, EverywhereTest]


@dataclass(frozen=True, eq=False)
class _Grid:
    """The shape holds on the grid if ``directions @ (contrasts @ coef - offset) >= 0``."""

    contrasts: Array
    offset: Array
    directions: Array
    neighbours: np.ndarray
    """Whether each direction and the next are on one arc."""

    @classmethod
    def of(cls, hypothesis: Hypothesis) -> _Grid:
        curve, constraints = hypothesis.curve, hypothesis.constraints
        contrasts = hypothesis.shapes[0].sign * constraints.contrasts
        offset = np.asarray(contrasts @ curve.coef, dtype=float) - curve.scale * hypothesis.z
        arcs = [arc.grid[1][: 1 if arc.terms == 1 else None] for arc in constraints.arcs]
        owners = np.repeat(np.arange(len(arcs)), [len(arc) for arc in arcs])
        return cls(contrasts, offset, np.vstack(arcs), np.diff(owners) == 0)

    def tests(self, curve: Curve, effort: Effort, level: float) -> _Tests | None:
        """None if the grid is too coarse for this curve."""
        lower = triangular_root(self.contrasts @ curve.root)
        tested = np.asarray(self.contrasts @ curve.coef, dtype=float) - self.offset
        z = np.linalg.solve(lower, tested / curve.scale)
        directions = unit_rows(self.directions @ lower)
        ratios, inner = directions @ z, self.neighbours[1:] & self.neighbours[:-1]
        if np.abs(np.diff(ratios, 2)[inner]).max(initial=0) / 8 > _MOST_SLIP:
            return None
        cone = Cone.of_points(directions)
        assert cone.layout is not None
        found = cone.layout.project(z[None])
        components = Components(len(z), curve.freedom.of(self.contrasts), curve.freedom.wishart)
        both = zip(
            components.h01(found.lambda01, found.lambda12),
            components.h12(found.lambda12),
            strict=True,
        )
        statistics, tails = map(np.concatenate, both)
        thinned = Generated(directions).dual if inner.any() else cone
        h01, h12 = mixture_tests(thinned, statistics, tails, effort, level)[0]
        tail = student_tail(ratios, curve.freedom.each(self.directions @ self.contrasts))
        return h01, h12, EverywhereTest(float(ratios.min()), float(tail.max()), np.nan)


@dataclass(frozen=True, eq=False)
class Rechecker:
    shapes: tuple[Shape, ...]
    interval: Interval
    margin: float
    confidence_level: float
    effort: Effort
    _grids: dict[Basis, _Grid] = field(default_factory=dict)

    def test(self, estimate: Estimate) -> Screened:
        curve, source, level = estimate.curve, estimate.context.source, 1 - self.confidence_level
        effort, grid = replace(self.effort, rough=True), self._grids.get(curve.basis)
        tests = grid.tests(curve, effort, level) if grid and curve.scale else None
        if tests is None:
            hypothesis = Hypothesis.of(curve, self.shapes, self.interval, self.margin)
            _, (h01,), (h12,), _ = likelihood_ratio_tests(hypothesis, effort, level)
            tests = h01, h12, everywhere_test(hypothesis)
            # Equations among the constraints, and stretches with none, need the arcs themselves.
            if hypothesis.constraints.cone.span is None and tests[2].statistic != 0:
                self._grids[curve.basis] = _Grid.of(hypothesis)
        assert source is not None
        model_free = NO_EVIDENCE
        if (flexible := source.flexible(self.interval)) is not None:
            (model_free,) = model_free_tests(
                flexible, self.shapes, self.margin, None, effort, level
            )
        return Screened(estimate, self, *tests, model_free)


class Screened(Checked):
    """What a row needs of a ``ShapeTest``."""

    def __init__(
        self,
        estimate: Estimate,
        rechecker: Rechecker,
        h01: LikelihoodRatioTest,
        h12: LikelihoodRatioTest,
        everywhere: EverywhereTest,
        model_free: LikelihoodRatioTest,
    ) -> None:
        self.estimate, self._rechecker = estimate, rechecker
        self.interval, self.confidence_level = rechecker.interval, rechecker.confidence_level
        self.h01, self.h12, self.everywhere, self.model_free = h01, h12, everywhere, model_free

    @property
    def verdict(self) -> str:
        phrases = wording.ShapePhrases.of(self._rechecker.shapes, self._rechecker.margin)
        model_lacks_it = (self.recheck or self).h12.pvalue <= self._level
        return wording.shape_verdict(self._grounds, phrases, model_lacks_it, True)

    def _claim(self) -> tuple[str, float]:
        pvalues = self.h01.pvalue, self.h12.pvalue, self.everywhere.pvalue, self.model_free.pvalue
        return shape_claim(*pvalues, has_misfit(self.estimate), self._level)

    def _repeat(self, estimate: Estimate) -> Screened:
        return self._rechecker.test(estimate)
