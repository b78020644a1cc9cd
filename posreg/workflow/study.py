"""A question, its answer, and the data behind them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import posreg
from posreg.curves.basis import Interval
from posreg.curves.estimate import estimate_of
from posreg.models.observations import Observations
from posreg.models.options import FitOptions
from posreg.models.source import DataSource
from posreg.workflow.questions import Labels, Question, Result


@dataclass(frozen=True, eq=False)
class Study:
    question: Question
    result: Result

    @classmethod
    def of(cls, file: Any, fitting: dict[str, Any], question: Question, labels: Labels) -> Study:
        estimate = posreg.fit(file, **fitting)
        if labels.x_label is not None or labels.y_label is not None:
            data, options = source_of(estimate).data, source_of(estimate).options
            x_name, y_name = labels.x_label or data.x_name, labels.y_label or data.y_name
            estimate = _fit(replace(data, x_name=str(x_name), y_name=str(y_name)), options)
        return cls(question, question.ask(estimate))

    def with_curve(self, **curve: Any) -> Study:
        """The same question of the same rows, with other options for the curve."""
        estimate = _fit(self.data, replace(self.options, **curve))
        return Study(self.question, self.question.ask(estimate))

    @property
    def final(self) -> Result:
        """The result that gives the outcome."""
        return self.result.recheck or self.result

    @property
    def data(self) -> Observations:
        return source_of(self.result.estimate).data

    @property
    def options(self) -> FitOptions:
        return source_of(self.result.estimate).options

    @cached_property
    def curve(self) -> posreg.Estimate:
        """The final fit itself, even if the question is about its change from one point."""
        return estimate_of(*source_of(self.final.estimate).estimate_parts())

    @property
    def reach(self) -> Interval:
        """The interval asked about. An infinite one is cut where the data end."""
        low, high = self.result.interval
        if math.isfinite(low) and math.isfinite(high):
            return low, high
        first, last = float(self.data.x[0]), float(self.data.x[-1])
        return (first, last) if low >= last or high <= first else (max(low, first), min(high, last))

    def place(self, x: float) -> str:
        """A value of x that was worked out, in the user's terms."""
        return self.curve.context.axis.write(x, 1e-3 * (self.reach[1] - self.reach[0]))


def source_of(estimate: posreg.Estimate) -> DataSource:
    source = estimate.context.source
    assert isinstance(source, DataSource)
    return source


def _fit(data: Observations, options: FitOptions) -> posreg.Estimate:
    return estimate_of(*DataSource(data, options).estimate_parts())
