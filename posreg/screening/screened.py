"""The question of a screen, and one outcome's answer to it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from posreg.curves.estimate import Estimate, interval_of
from posreg.geometry.weights import Effort
from posreg.inference import wording
from posreg.inference.hypothesis import Shape
from posreg.inference.outcome import Checked, has_misfit, shape_claim
from posreg.inference.pointwise import EverywhereTest
from posreg.inference.pvalues import LikelihoodRatioTest
from posreg.inference.shape_result import ShapeTest


@dataclass(frozen=True)
class Question:
    shapes: tuple[Shape, ...]
    interval: Any
    """As the user gave it. Its default depends on the rows that an outcome has."""
    margin: float
    confidence_level: float
    effort: Effort

    def test(self, estimate: Estimate) -> ShapeTest:
        interval = interval_of(estimate, self.interval)
        return ShapeTest.of(
            estimate, self.shapes, interval, self.margin, self.confidence_level, self.effort
        )


class Screened(Checked):
    """Tests that were done with many others. The checks judge them as they do a single one."""

    def __init__(
        self,
        estimate: Estimate,
        question: Question,
        h01: LikelihoodRatioTest,
        h12: LikelihoodRatioTest,
        everywhere: EverywhereTest,
        model_free: LikelihoodRatioTest,
    ) -> None:
        self.estimate, self._question = estimate, question
        self.interval = interval_of(estimate, question.interval)
        self.confidence_level = question.confidence_level
        self.h01, self.h12, self.everywhere, self.model_free = h01, h12, everywhere, model_free

    @property
    def verdict(self) -> str:
        phrases = wording.ShapePhrases.of(self._question.shapes, self._question.margin)
        model_lacks_it = (self.recheck or self).h12.pvalue <= self._level
        return wording.shape_verdict(self._grounds, phrases, model_lacks_it, True)

    @property
    def _asks_height(self) -> bool:
        return self._question.shapes[0].order == 0

    def _claim(self) -> tuple[str, float]:
        pvalues = self.h01.pvalue, self.h12.pvalue, self.everywhere.pvalue, self.model_free.pvalue
        return shape_claim(*pvalues, has_misfit(self.estimate), self._level)

    def _repeat(self, estimate: Estimate) -> Any:
        # A recheck's cone serves no other outcome, so its weights get only the draws that it needs.
        rough = replace(self._question.effort, rough=True)
        return replace(self._question, effort=rough).test(estimate)
