"""Tests outcomes that share a design: one fit, one cone and one set of weights serve them all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from posreg.curves.estimate import estimate_of, interval_of
from posreg.errors import ConvergenceError
from posreg.inference.hypothesis import Hypothesis
from posreg.inference.model_free import NO_EVIDENCE, model_free_tests
from posreg.inference.null_law import student_tail
from posreg.inference.outcome import shape_claim
from posreg.inference.pointwise import EverywhereTest, least_ratios
from posreg.inference.shape_result import likelihood_ratio_tests
from posreg.models import advice
from posreg.models.observations import Observations
from posreg.models.options import FitOptions
from posreg.models.source import DataSource
from posreg.screening.rows import TESTS, Row, conclusion_of, failure, numbers_of
from posreg.screening.screened import Question, Screened

_NAME = "\0"
"""Stands for the outcome's name, so that outcomes with the same findings share a verdict."""
_CANNOT = (ValueError, ConvergenceError)


def shares_work(options: FitOptions) -> bool:
    """Whether the covariance of a fit is the same for every y, but for its scale."""
    return options.error_model == "independent" and not options.counts


def rows_of(
    data: Observations, names: list[Any], options: FitOptions, question: Question
) -> Iterator[Row]:
    """A row for each row of ``data.y``. An outcome that fails takes no other with it."""
    if len(names) == 1:
        yield _alone(replace(data, y=data.y[0], y_name=str(names[0])), options, question)
        return
    try:
        batch = _Batch(replace(data, y_name=_NAME), options, question)
    except _CANNOT:
        # If noise fails too, the fault is the design's. If not, halving finds the outcome.
        if reason := _alone(_with_noise(data), options, question)["error"]:
            yield from [failure(reason)] * len(names)
        else:
            for half in (slice(len(names) // 2), slice(len(names) // 2, None)):
                yield from rows_of(replace(data, y=data.y[half]), names[half], options, question)
        return
    for index, name in enumerate(names):
        try:
            yield batch.row(index, str(name))
        except _CANNOT as cause:
            yield failure(str(cause))


def _alone(data: Observations, options: FitOptions, question: Question) -> Row:
    try:
        result = question.test(estimate_of(*DataSource(data, options).estimate_parts()))
        numbers = numbers_of([getattr(result, test) for test in TESTS])
        return numbers | conclusion_of(result) | {"observations": len(data)}
    except _CANNOT as cause:
        return failure(str(cause))


def _with_noise(data: Observations) -> Observations:
    return replace(data, y=np.random.default_rng(0).standard_normal(len(data)))


class _Batch:
    """The tests and checks of every outcome. It raises if one of them needs a path of its own."""

    def __init__(self, data: Observations, options: FitOptions, question: Question) -> None:
        self.source = source = DataSource(data, options)
        self.level = level = 1 - question.confidence_level
        shapes, margin, effort = question.shapes, question.margin, question.effort
        interval = interval_of(estimate_of(*source.estimate_parts()), question.interval)
        hypothesis = Hypothesis.of(source.solution.curve, shapes, interval, margin)

        # One exact fit would switch off the checks, or the model-free test, for the whole batch.
        flexible, automatic = source.flexible(interval), source.automatic
        if (automatic is not None and not np.all(automatic.curve.scale)) or (
            flexible is None and DataSource(_with_noise(data), options).flexible(interval)
        ):
            raise ValueError("an outcome has an exact fit")
        model_free = [NO_EVIDENCE] * len(data.y)
        if flexible is not None:
            model_free = model_free_tests(flexible, shapes, margin, None, effort, level)
        _, h01, h12, _ = likelihood_ratio_tests(hypothesis, effort, level)
        least, where = least_ratios(hypothesis, hypothesis.z)
        columns = least, student_tail(least, hypothesis.df), where
        everywhere = map(EverywhereTest, *(column.tolist() for column in columns))
        self.tests = list(zip(h01, h12, everywhere, model_free, strict=True))

        self.misfit = np.broadcast_to(source.misfit_pvalue, len(data.y))
        self.checks = {kind: p.tolist() for kind, p in source.error_pvalues.items()}
        self.failed = np.zeros(len(data.y), dtype=bool)
        for kind, pvalues in source.error_pvalues.items():
            self.failed |= pvalues < advice.LEVELS[kind]
        self.question = question
        self._conclusions: dict[tuple[Any, ...], Row] = {}

    def _is_in_question(self, index: int, claim: str, pvalue: float) -> bool:
        """Whether a check on the errors has failed, or come near enough to matter."""
        if claim == "undecided":
            return bool(self.failed[index])
        rows = len(self.source.data)
        return bool(self.failed[index]) or any(
            pvalues[index] < advice.doubt_level(kind, claim, pvalue, rows)
            for kind, pvalues in self.checks.items()
        )

    def row(self, index: int, name: str) -> Row:
        h01, h12, everywhere, model_free = tests = self.tests[index]
        misfit = self.misfit[index] < advice.LEVELS["lack_of_fit"]
        pvalues = h01.pvalue, h12.pvalue, everywhere.pvalue, model_free.pvalue
        claim = shape_claim(*pvalues, misfit, self.level)
        if self._is_in_question(index, *claim):
            conclusion = self._conclude(index)
        else:
            findings = claim[0], misfit, h12.pvalue <= self.level
            if findings not in self._conclusions:
                self._conclusions[findings] = self._conclude(index)
            conclusion = self._conclusions[findings]
        row = numbers_of(tests) | conclusion
        row["verdict"] = row["verdict"].replace(_NAME, name)
        row["observations"] = len(self.source.data)
        return row

    def _conclude(self, index: int) -> Row:
        """By the rules of a single test, given what is already known of this outcome."""
        batch, solution, curve = self.source, self.source.solution, self.source.solution.curve
        data = replace(batch.data, y=batch.data.y[index])
        own = replace(curve, coef=curve.coef[index], scale=curve.scale[index])
        solution = replace(solution, curve=own, data=data, residuals=solution.residuals[index])
        source = DataSource(data, batch.options, solution)
        source.error_pvalues = {kind: p[index] for kind, p in batch.error_pvalues.items()}
        source.misfit_pvalue = self.misfit[index]
        estimate = estimate_of(*source.estimate_parts())
        return conclusion_of(Screened(estimate, self.question, *self.tests[index]))
