"""Where is a curve shown to pass a threshold, such as the least dose that beats placebo by 0.25?

This is ``Band.above`` with the checks, the recheck and a verdict around it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from posreg.checks import real_number, seed_of
from posreg.curves.estimate import Estimate
from posreg.display import words
from posreg.display.summary import Summary
from posreg.geometry.search import Stretches
from posreg.inference.bands import Band, band_plot, confidence_band, maximum_of
from posreg.inference.hypothesis import Hypothesis, Shape
from posreg.inference.outcome import Checked, has_misfit, is_sound
from posreg.inference.pointwise import everywhere_test
from posreg.inference.pvalues import LikelihoodRatioTest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class ThresholdTest(Checked):
    """``outcome`` is "established", "undecided" or "unreliable"."""

    estimate: Estimate
    interval: tuple[float, float]
    confidence_level: float
    side: str
    """"above" or "below"."""
    threshold: float
    band: Band
    established: Stretches
    """Where the band passes the threshold, if the model is right."""
    somewhere: LikelihoodRatioTest
    """A small p-value shows that the curve passes the threshold at some point."""
    _seed: int

    @property
    def shown(self) -> Stretches:
        """The stretches that may be claimed: the recheck's, and none if the model is in doubt."""
        if self.recheck is not None:
            return self.recheck.shown
        return self.established if is_sound(self.estimate) else ()

    @property
    def claim(self) -> str:
        return f"{self.side} {self.threshold:g}"

    @property
    def verdict(self) -> str:
        grounds = self._grounds
        if self.outcome == "established":
            return grounds.complete(
                f"Established: with {100 * self.confidence_level:g}% confidence, {grounds.subject} "
                f"is {self.claim} {grounds.spans(self.shown)}.",
                "" if self.shown == (self.interval,) else "It may be so elsewhere too.",
                f"This rests on {grounds.modelled()}.",
            )
        return grounds.complete(
            f"Undecided: the data do not show that {grounds.subject} is {self.claim} at any "
            f"point, {grounds.where}. That is no proof that it is not.",
            f"The model was {grounds.model}, with {grounds.assumes}.",
            "That model misses a pattern in the data." if grounds.misfit else "",
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        if self.recheck is not None:
            return self.recheck.plot(ax)
        return replace(
            band_plot(self.band),
            levels=((self.threshold,), f"threshold {self.threshold:g}"),
            bars=[(self.shown, f"shown to be {self.claim}")],
        ).draw(ax)

    def to_dict(self) -> dict[str, Any]:
        names = ("side", "threshold", "established", "shown")
        own = {"question": "threshold"} | {name: getattr(self, name) for name in names}
        own["first_shown"] = self.shown[0][0] if self.shown else None
        return self._record(
            own | {"statistic": self.somewhere.statistic, "pvalue": self.somewhere.pvalue}
        )

    def _claim(self) -> tuple[str, float]:
        shown = self.established and not has_misfit(self.estimate)
        return ("established" if shown else "undecided"), self.somewhere.pvalue

    def _repeat(self, estimate: Estimate) -> ThresholdTest:
        question = self.side, self.threshold, self.interval
        return threshold_test(
            estimate, *question, confidence_level=self.confidence_level, rng=self._seed
        )

    def _summary(self) -> Summary:
        context = self.estimate.context
        title = (
            f"Where is {context.subject} {self.claim}, for {context.x_label} in "
            f"{words.interval(self.interval, context.axis)}?"
        )
        moot = ["somewhere"] if self.outcome == "undecided" else []
        return self._summarize(title, {"somewhere": f"Is it {self.claim} at some point?"}, moot, [])


def threshold_test(
    estimate: Estimate,
    side: str,
    threshold: float,
    interval: tuple[float, float] | None = None,
    *,
    confidence_level: float = 0.95,
    rng: Any = None,
) -> ThresholdTest:
    threshold, seed = real_number(threshold, side), seed_of(rng)
    sign, edge = (1, "lower") if side == "above" else (-1, "upper")
    band = confidence_band(
        estimate, interval, side=edge, confidence_level=confidence_level, method="exact", rng=seed
    )
    stretches = band.above(threshold) if sign > 0 else band.below(threshold)
    # The greatest ratio on this side of the threshold is minus the least on the other.
    opposite = Hypothesis.of(estimate.curve, (Shape(0, -sign),), band.interval, -sign * threshold)
    ratio, chance = -everywhere_test(opposite).statistic, (1.0, 0.0)
    if ratio > 0:
        own = Hypothesis.of(estimate.curve, (Shape(0, 1),), band.interval)
        chance = (0.0, 0.0) if math.isinf(ratio) else maximum_of(own, 1, seed).chance(ratio)
    somewhere = LikelihoodRatioTest(ratio, *chance, is_bound=False)
    asked = band.interval, float(confidence_level), side, threshold
    return ThresholdTest(estimate, *asked, band, stretches, somewhere, seed)
