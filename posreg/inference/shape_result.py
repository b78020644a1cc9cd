"""A shape test, and all that can be asked of it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from posreg.checks import one_of
from posreg.curves.basis import Interval
from posreg.curves.estimate import Estimate, estimate_of
from posreg.display import words
from posreg.display.plots import plot_survival
from posreg.display.summary import Summary
from posreg.geometry.projection import Projection, project_whitened
from posreg.geometry.search import Stretches
from posreg.geometry.weights import Effort, Weights
from posreg.inference import wording
from posreg.inference.bands import Band, band_plot, confidence_band, maximum_of
from posreg.inference.hypothesis import Hypothesis, Shape
from posreg.inference.maximum import critical_value
from posreg.inference.model_free import NO_EVIDENCE, model_free_tests
from posreg.inference.null_law import Components, NullLaw
from posreg.inference.outcome import Checked, has_misfit, is_sound, shape_claim
from posreg.inference.pointwise import EverywhereTest, everywhere_test, stretches_above
from posreg.inference.pvalues import LikelihoodRatioTest, mixture_tests

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_ERROR = 0.005
"""In the critical value. It moves the band's level by about 0.0006."""


def likelihood_ratio_tests(
    hypothesis: Hypothesis, effort: Effort, level: float
) -> tuple[Projection, list[LikelihoodRatioTest], list[LikelihoodRatioTest], Weights]:
    """The projection, and ``h01`` and ``h12`` for each outcome."""
    cone = hypothesis.testable_cone()
    components = Components(cone.size, hypothesis.df, hypothesis.curve.freedom.wishart)
    found = project_whitened(cone, np.atleast_2d(hypothesis.z))
    both = zip(
        components.h01(found.lambda01, found.lambda12), components.h12(found.lambda12), strict=True
    )
    statistics, tails = map(np.concatenate, both)
    tests, weights = mixture_tests(cone, statistics, tails, effort, level)
    return found, tests[: len(found.coef)], tests[len(found.coef) :], weights


@dataclass(frozen=True, eq=False, repr=False)
class ShapeTest(Checked):
    """The answers to several questions about a shape. Read ``verdict`` or ``outcome`` first.

    ``outcome`` is "refuted", "established", "compatible", "undecided" or "unreliable". The three
    tests below are those of the model that you asked for, whatever the checks found.

    Attributes
    ----------
    h01 : LikelihoodRatioTest
        Is there an effect of this shape? It tests zero against the shape.
    h12 : LikelihoodRatioTest
        Does the fitted model lack the shape? It tests the shape against any curve of the model.
    everywhere : EverywhereTest
        Is the shape shown to hold at every point, if the model is right?
    lambda01, lambda12 : float
        The squared lengths of the projection and of its residual, in the estimated metric.
    weights : Weights
        Those of the shape's cone.
    df : float or None
        The degrees of freedom of ``h01`` and ``h12``.
    constrained : Estimate
        The best-fitting curve that has the shape. Its standard errors are the unconstrained fit's.
    """

    estimate: Estimate
    shape: str | tuple[str, ...]
    interval: tuple[float, float]
    margin: float
    confidence_level: float
    h01: LikelihoodRatioTest
    h12: LikelihoodRatioTest
    everywhere: EverywhereTest
    lambda01: float
    lambda12: float
    weights: Weights
    df: float | None
    constrained: Estimate
    _hypothesis: Hypothesis
    _effort: Effort

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        shapes: tuple[Shape, ...],
        interval: Interval,
        margin: float,
        confidence_level: float,
        effort: Effort,
    ) -> ShapeTest:
        hypothesis = Hypothesis.of(estimate.curve, shapes, interval, margin)
        found, (h01,), (h12,), weights = likelihood_ratio_tests(
            hypothesis, effort, 1 - confidence_level
        )
        coef = hypothesis.coefficients_at(found.coef[0] if found.lambda12[0] else hypothesis.z)
        return cls(
            estimate=estimate,
            shape=tuple(shape.name for shape in shapes) if len(shapes) > 1 else shapes[0].name,
            interval=interval,
            margin=margin,
            confidence_level=confidence_level,
            h01=h01,
            h12=h12,
            everywhere=everywhere_test(hypothesis),
            lambda01=float(found.lambda01[0]),
            lambda12=float(found.lambda12[0]),
            weights=weights,
            df=hypothesis.df,
            constrained=estimate_of(replace(estimate.curve, coef=coef), estimate.context),
            _hypothesis=hypothesis,
            _effort=effort,
        )

    @cached_property
    def model_free(self) -> LikelihoodRatioTest | None:
        """The shape against anything, valid for every true curve. None without the data."""
        context, shapes = self.estimate.context, self._hypothesis.shapes
        if (source := context.flexible_source) is None:
            return None
        anchor = None if shapes[0].order else context.anchor
        if (flexible := source.flexible(self.interval, anchor=anchor)) is None:
            return NO_EVIDENCE
        effort = replace(
            self._effort, method="auto", tol=self._effort.tol and max(self._effort.tol, 2e-4)
        )
        return model_free_tests(flexible, shapes, self.margin, anchor, effort, self._level)[0]

    @property
    def null_law(self) -> NullLaw:
        """The law of both statistics at zero."""
        return NullLaw(self.weights, self.df, wishart=self.estimate.curve.freedom.wishart)

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """A one-sided exact band for each shape's derivative. They all hold at once."""
        maximum = maximum_of(self._hypothesis, 1, self._effort.seed)
        found = *critical_value(maximum, self._level, _BAND_ERROR), maximum.df
        sides = {1: "lower", -1: "upper"}
        return tuple(
            Band(
                self.estimate,
                self.interval,
                sides[s.sign],
                self.confidence_level,
                "exact",
                s.order,
                *found,
            )
            for s in self._hypothesis.shapes
        )

    @property
    def band(self) -> Band:
        """The first of ``bands``: that of the lowest derivative."""
        return self.bands[0]

    @cached_property
    def established(self) -> Stretches:
        """The stretches of x on which ``bands`` show the shape, if the model is right."""
        return stretches_above(self._hypothesis, self.band.critical_value)

    @property
    def shown(self) -> Stretches:
        """The stretches that may be claimed: the recheck's, and none if the model is in doubt."""
        if self.recheck is not None:
            return self.recheck.shown
        return self.established if is_sound(self.estimate) else ()

    @property
    def verdict(self) -> str:
        """The outcome in words, and the model that it rests on."""
        final = self.recheck or self
        model_lacks_it = final.model_free is not None and final.h12.pvalue <= self._level
        return wording.shape_verdict(
            self._grounds, self._phrases, model_lacks_it, final.model_free is not None
        )

    def plot(self, ax: Axes | None = None, *, derivative: int = 0) -> Axes:
        """Draw the data, the fit, the constrained fit and the exact two-sided band.

        ``derivative=1`` draws the slopes instead, and 2 the second derivatives. If there is a
        ``recheck``, it is the one that is drawn.
        """
        if self.recheck is not None:
            return self.recheck.plot(ax, derivative=derivative)
        options: dict[str, Any] = {
            "confidence_level": self.confidence_level,
            "rng": self._effort.seed,
        }
        band = confidence_band(
            self.estimate,
            self.interval,
            side="two-sided",
            method="exact",
            derivative=derivative,
            **options,
        )
        levels = [s.sign * self.margin for s in self._hypothesis.shapes if s.order == derivative]
        return replace(
            band_plot(band),
            other=(
                band_plot(replace(band, estimate=self.constrained)).y,
                "best fit with the shape",
            ),
            levels=(levels, ""),
            bars=[(self.shown, f"shown to be {self._phrases.claim}")],
        ).draw(ax)

    def plot_null_law(self, ax: Axes | None = None, *, test: str = "h01") -> Axes:
        """Draw the null survival function of "h01" or "h12", with the observed statistic."""
        first = one_of(test, "test", ("h01", "h12")) == "h01"
        law, observed = self.null_law, self.h01 if first else self.h12
        survival, quantile = (law.sf01, law.isf01) if first else (law.sf12, law.isf12)
        reach = max(quantile(1e-4), 1.15 * observed.statistic)
        x = np.linspace(0, reach if law.df is None else min(reach, 0.9999), 400)[1:]
        dot = observed.statistic, observed.pvalue, f"observed: {observed:p}"
        name = f"statistic {'λ' if law.df is None else 'β'}{test[1:]}"
        return plot_survival(ax, x, survival(x), dot, name)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data. Infinities are the strings "inf" and "-inf"."""
        own = {
            "question": "shape",
            "shape": self.shape,
            "margin": self.margin,
            "h01": asdict(self.h01),
            "h12": asdict(self.h12),
            "everywhere": asdict(self.everywhere),
            "model_free": self.model_free and asdict(self.model_free),
            "established": self.established,
            "shown": self.shown,
            "lambda01": self.lambda01,
            "lambda12": self.lambda12,
            "df": self.df,
            "weights": {
                "values": self.weights.values.tolist(),
                "errors": self.weights.errors.tolist(),
                "method": self.weights.method,
            },
            "constrained_coef": self.constrained.coef.tolist(),
        }
        return self._record(own)

    @property
    def _phrases(self) -> wording.ShapePhrases:
        return wording.ShapePhrases.of(self._hypothesis.shapes, self.margin)

    @property
    def _asks_height(self) -> bool:
        return self._hypothesis.shapes[0].order == 0

    def _claim(self) -> tuple[str, float]:
        pvalues = self.h01.pvalue, self.h12.pvalue, self.everywhere.pvalue
        model_free = None if self.model_free is None else self.model_free.pvalue
        return shape_claim(*pvalues, model_free, has_misfit(self.estimate), self._level)

    def _repeat(self, estimate: Estimate) -> ShapeTest:
        question = self._hypothesis.shapes, self.interval, self.margin, self.confidence_level
        return ShapeTest.of(estimate, *question, self._effort)

    def _summary(self) -> Summary:
        context, phrases = self.estimate.context, self._phrases
        questions = {
            "model_free": "Do the data refute the shape, whatever the curve?",
            "h01": f"Is it not {phrases.null}, in the direction of the shape?",
            "h12": "Does the fitted model lack the shape?",
            "everywhere": "In that model, does it hold at every point?",
        }
        if self.model_free is None:
            del questions["model_free"]
        # A yes to these would read as support, which the outcome does not give.
        moot = ["h01", "everywhere"] if self.outcome == "refuted" else []
        if has_misfit((self.recheck or self).estimate):
            moot.append("everywhere")
        line = wording.stretches_line(self._grounds, phrases, self.shown, self.confidence_level)
        title = (
            f"Is {context.subject} {phrases.claim} for {context.x_label} in "
            f"{words.interval(self.interval, context.axis)}?"
        )
        return self._summarize(title, questions, moot, [line])
