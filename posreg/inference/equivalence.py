"""Is a curve, usually a gap between two groups, within a margin of zero at every point?"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from posreg.checks import Array, check_confidence, positive_number
from posreg.curves.estimate import Estimate, curve_plot, interval_of, require_estimate
from posreg.display import words
from posreg.display.summary import Summary
from posreg.geometry import search
from posreg.geometry.arc import Arc
from posreg.inference.hypothesis import SHAPES, Hypothesis
from posreg.inference.null_law import student_quantile
from posreg.inference.outcome import Checked, has_misfit
from posreg.inference.pointwise import EverywhereTest, everywhere_test, pointwise_df

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class EquivalenceTest(Checked):
    """Two one-sided tests at every point.

    ``outcome`` is "established", "undecided" or "unreliable".

    Attributes
    ----------
    within : EverywhereTest
        The weaker of the two sides, with the x at which it is weakest.
    smallest_margin : float
        Every larger margin would be established, and no smaller one.
    """

    estimate: Estimate
    interval: tuple[float, float]
    margin: float
    confidence_level: float
    within: EverywhereTest
    smallest_margin: float

    @property
    def pvalue(self) -> float:
        """Small if the curve is shown to lie within the margin at every point."""
        return self.within.pvalue

    @property
    def verdict(self) -> str:
        """The outcome in words, and the model that it rests on."""
        grounds, final = self._grounds, self.recheck or self
        claim = f"{grounds.subject} is within ±{self.margin:g} at every point, {grounds.where}"
        least = f"The smallest margin that can be claimed is {final.smallest_margin:.4g}."
        if self.outcome == "established":
            rests = f"This rests on {grounds.modelled()}."
            return grounds.complete(f"Established: {claim}.", least, rests)
        return grounds.complete(
            f"Undecided: the data do not show that {claim}.",
            "That is no proof of a larger difference.",
            "The model misses a pattern in the data, so no margin can be claimed."
            if grounds.misfit
            else least,
            f"The model was {grounds.model}, with {grounds.assumes}.",
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve, the margins, and the pointwise limits that must lie between them."""
        if self.recheck is not None:
            return self.recheck.plot(ax)
        plot, curve = curve_plot(self.estimate, self.interval), self.estimate.curve
        rows = curve.basis.design(plot.x)
        reach = student_quantile(self._level, curve.freedom.each(rows)) * curve.se(rows)
        label = f"one-sided {100 * self.confidence_level:g}% limits"
        margins = (-self.margin, self.margin), f"margin ±{self.margin:g}"
        return replace(plot, band=(plot.y - reach, plot.y + reach, label), levels=margins).draw(ax)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        names = ("margin", "pvalue", "smallest_margin")
        own = {"question": "equivalence"} | {name: getattr(self, name) for name in names}
        return self._record(
            own | {"statistic": self.within.statistic, "weakest_at": self.within.location}
        )

    def _claim(self) -> tuple[str, float]:
        shown = self.pvalue <= self._level and not has_misfit(self.estimate)
        return ("established" if shown else "undecided"), self.pvalue

    def _repeat(self, estimate: Estimate) -> EquivalenceTest:
        return equivalence_test(
            estimate, self.margin, self.interval, confidence_level=self.confidence_level
        )

    def _summary(self) -> Summary:
        context = self.estimate.context
        title = (
            f"Is {context.subject} within ±{self.margin:g} for {context.x_label} in "
            f"{words.interval(self.interval, context.axis)}?"
        )
        moot = ["within"] if self.outcome == "undecided" else []
        return self._summarize(
            title, {"within": "Is it within the margin at every point?"}, moot, []
        )


def equivalence_test(
    estimate: Estimate,
    margin: float,
    interval: tuple[float, float] | None = None,
    *,
    confidence_level: float = 0.95,
) -> EquivalenceTest:
    """Test whether a curve lies strictly between -margin and margin at every point.

    It is an intersection-union test, so each point is judged at the full level.

    Parameters
    ----------
    estimate : Estimate
        Usually a gap between two groups.
    margin : float
        The largest difference that would not matter, in the units of the curve.
    interval : (float, float), optional
        By default the observed range. It must be finite.
    confidence_level : float

    Examples
    --------
    >>> import posreg
    >>> gap = posreg.Estimate([0.5], [[0.25]])
    >>> result = posreg.equivalence_test(gap, margin=2, interval=(0, 1))
    >>> round(result.pvalue, 5), round(result.smallest_margin, 4)
    (0.00135, 1.3224)
    """
    require_estimate(estimate)
    margin, interval = positive_number(margin, "margin"), interval_of(estimate, interval)
    level = 1 - check_confidence(confidence_level)
    if any(map(math.isinf, interval)):
        raise ValueError(f"equivalence needs a finite interval, not {interval}")
    sides = [
        Hypothesis.of(estimate.curve, (SHAPES[name],), interval, -margin)
        for name in ("positive", "negative")
    ]
    weakest = max(map(everywhere_test, sides), key=lambda test: (test.pvalue, -test.statistic))

    def room(arc: Arc, places: Array) -> Array:
        """Minus the outer one-sided limit."""
        x, df = arc.position(places), pointwise_df(sides[0], arc, places)
        return -np.abs(estimate(x)) - student_quantile(level, df) * estimate.se(x)

    arcs = sides[0].constraints.arcs
    least = min(search.least(partial(room, arc), arc.places(4))[1] for arc in arcs)
    return EquivalenceTest(estimate, interval, margin, float(confidence_level), weakest, -least)
