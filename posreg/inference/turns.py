"""Is there a valley or a peak, is there only one, and where is it?"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from posreg.checks import check_confidence, one_of, seed_of
from posreg.curves.estimate import Estimate, interval_of, require_estimate
from posreg.display import words
from posreg.display.summary import Summary
from posreg.geometry import search
from posreg.geometry.search import Stretches
from posreg.geometry.weights import Effort
from posreg.inference import turn_cones
from posreg.inference.bands import band_plot, confidence_band, maximum_of
from posreg.inference.hypothesis import SHAPES, Hypothesis
from posreg.inference.model_free import NO_EVIDENCE
from posreg.inference.null_law import student_quantile
from posreg.inference.outcome import Checked, has_misfit
from posreg.inference.pointwise import stretches_above
from posreg.inference.pvalues import LikelihoodRatioTest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TURNS = {"valley": "increasing", "peak": "decreasing"}
"""What the curve does after each."""


@dataclass(frozen=True, eq=False, repr=False)
class TurnTest(Checked):
    """The answers about a turn. ``outcome`` is "established", "undecided" or "unreliable".

    With the data, the first three need no model. Without them they rest on the fitted curve.

    Attributes
    ----------
    exists : LikelihoodRatioTest
        A small p-value shows a valley: a fall somewhere, and a rise after it. A peak is the
        reverse.
    single : LikelihoodRatioTest
        A small p-value shows that the curve is not just one fall and then one rise.
    location : tuple of (float, float)
        A confidence set for the turn, if there is at most one. It is empty if ``single`` rejects.
    fitted_turn : float or None
        Where the fitted curve is lowest, or highest; None if that is at an end.
    fitted_interval : (float, float) or None
        A narrower interval around ``fitted_turn``, which holds only if the model is right.
    """

    estimate: Estimate
    turn: str
    interval: tuple[float, float]
    confidence_level: float
    exists: LikelihoodRatioTest
    single: LikelihoodRatioTest
    location: Stretches
    fitted_turn: float | None
    fitted_interval: tuple[float, float] | None
    _seed: int

    @property
    def verdict(self) -> str:
        """The outcome in words, and what it rests on."""
        grounds, final = self._grounds, self.recheck or self
        first, then = ("falls", "rises") if self.turn == "valley" else ("rises", "falls")
        rests = (
            grounds.modelled()
            if self.estimate.context.flexible_source is None
            else grounds.unmodelled()
        )
        if self.outcome != "established":
            return grounds.complete(
                f"Undecided: the data do not show a {self.turn} in {grounds.subject}, "
                f"{grounds.where}. A curve with no {self.turn} could have given them.",
                f"This rests on {rests}.",
            )
        other = "peak" if self.turn == "valley" else "valley"
        place = f"But it does not simply do that once: it has a {other} too."
        if final.location:
            place = (
                f"If it turns only once, then with {100 * self.confidence_level:g}% confidence it "
                f"does so {grounds.spans(final.location)}."
            )
        return grounds.complete(
            f"Established: {grounds.subject} has a {self.turn}, {grounds.where}. It {first} "
            f"somewhere, and later it {then}.",
            place,
            f"This rests on {rests}.",
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the fit, with the confidence set and the model's interval as bars."""
        if self.recheck is not None:
            return self.recheck.plot(ax)
        options: dict[str, Any] = {"confidence_level": self.confidence_level, "rng": self._seed}
        band = confidence_band(
            self.estimate, self.interval, side="two-sided", method="exact", **options
        )
        kind = (
            "from the slope's band"
            if self.estimate.context.flexible_source is None
            else "with no model"
        )
        bars = [(self.location, f"{100 * self.confidence_level:g}% set for the turn, {kind}")]
        plot = band_plot(band)
        if self.fitted_turn is not None and self.fitted_interval is not None:
            bars.append(((self.fitted_interval,), "its interval, if the model is right"))
            plot = replace(
                plot,
                mark=(self.fitted_turn, float(self.estimate(self.fitted_turn)), "the fit's turn"),
            )
        return replace(plot, bars=bars).draw(ax)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        names = ("turn", "location", "fitted_turn", "fitted_interval")
        tests = {"exists": asdict(self.exists), "single": asdict(self.single)}
        return self._record(
            {"question": "turn"} | tests | {name: getattr(self, name) for name in names}
        )

    @property
    def _asks_height(self) -> bool:
        return False

    def _claim(self) -> tuple[str, float]:
        if self.exists.pvalue > self._level:
            return "undecided", self.exists.pvalue
        misled = self.estimate.context.flexible_source is None and has_misfit(self.estimate)
        return ("unreliable" if misled else "established"), self.exists.pvalue

    def _repeat(self, estimate: Estimate) -> TurnTest:
        return turn_test(
            estimate,
            self.turn,
            self.interval,
            confidence_level=self.confidence_level,
            rng=self._seed,
        )

    def _summary(self) -> Summary:
        context, grounds, final = self.estimate.context, self._grounds, self.recheck or self
        questions = {
            "exists": f"Is there a {self.turn}?",
            "single": f"Is the curve more than one simple {self.turn}?",
        }
        lines = []
        if final.fitted_turn is not None and final.fitted_interval not in (None, self.interval):
            assert final.fitted_interval is not None
            at = context.axis.write(final.fitted_turn, 1e-3 * (self.interval[1] - self.interval[0]))
            lines.append(
                f"The fitted curve turns at {at}. Only "
                f"if the curve is {grounds.model}, and does turn, can that be narrowed to "
                f"{grounds.spans((final.fitted_interval,)).removeprefix('for ')}."
            )
        title = (
            f"Has {context.subject} a {self.turn} for {context.x_label} in "
            f"{words.interval(self.interval, context.axis)}?"
        )
        return self._summarize(title, questions, (), lines)


def turn_test(
    estimate: Estimate,
    turn: str = "valley",
    interval: tuple[float, float] | None = None,
    *,
    confidence_level: float = 0.95,
    rng: Any = None,
) -> TurnTest:
    """Test whether a curve has a valley or a peak, and find where it may be.

    Parameters
    ----------
    estimate : Estimate
    turn : {"valley", "peak"}
    interval : (float, float), optional
        By default the observed range. It must be finite.
    confidence_level : float
    rng : int or numpy.random.Generator, optional
        By default results repeat.

    Examples
    --------
    >>> import posreg
    >>> crash = posreg.fit(posreg.datasets.load("mcycle"), x="times", y="accel")
    >>> posreg.turn_test(crash, "valley").outcome
    'established'
    """
    require_estimate(estimate)
    after = SHAPES[TURNS[one_of(turn, "turn", TURNS)]]
    interval, source = interval_of(estimate, interval), estimate.context.flexible_source
    level, seed = 1 - check_confidence(confidence_level), seed_of(rng)
    if any(map(math.isinf, interval)):
        raise ValueError(f"a turn is sought on a finite interval, not {interval}")
    if source is None:
        slope = Hypothesis.of(estimate.curve, (after,), interval)
        evidence = turn_cones.from_slope(slope, seed, level)
    elif (flexible := source.flexible(interval, turns=True)) and flexible.curve.basis.size > 2:
        evidence = turn_cones.from_data(flexible, after.sign, interval, Effort(seed=seed), level)
    else:
        evidence = turn_cones.Evidence(NO_EVIDENCE, NO_EVIDENCE, (interval,))
    tests = evidence.exists, evidence.single, evidence.location
    fitted = _fitted_turn(estimate, TURNS[turn], interval, level, seed)
    return TurnTest(estimate, turn, interval, float(confidence_level), *tests, *fitted, seed)


def _fitted_turn(
    estimate: Estimate, after: str, interval: tuple[float, float], level: float, seed: int
) -> tuple[float | None, tuple[float, float] | None]:
    """The fit's own turn, and the stretch around it where its slope may be zero (Fieller's)."""
    low, high = interval
    knots = [knot for knot in estimate.knots if low < knot < high]
    grid, sign = np.unique(np.linspace([low, *knots], [*knots, high], 200)), SHAPES[after].sign
    at = search.least(lambda x: sign * estimate(x), grid, rounds=4)[0]
    if not low < at < high or not np.ptp(estimate(grid)):
        return None, None
    slope = Hypothesis.of(estimate.curve, (SHAPES[after],), interval)
    critical = float(student_quantile(level / 2, maximum_of(slope, 2, seed).df))
    rises, falls = (stretches_above(replace(slope, z=z), critical) for z in (slope.z, -slope.z))
    slack = 1e-6 * (high - low)
    start = max((end for _, end in falls if end <= at + slack), default=low)
    end = min((start for start, _ in rises if start >= at - slack), default=high)
    return at, (min(start, at), max(end, at))
