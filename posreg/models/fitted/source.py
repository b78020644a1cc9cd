"""The data behind a fitted model: its checks, their remedies, and a fit that assumes less."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from posreg.checks import Array
from posreg.curves import splines
from posreg.curves.basis import Basis, Interval
from posreg.curves.context import Context, Curve, Diagnostic, Flexible
from posreg.curves.polynomials import Polynomials
from posreg.display.words import count
from posreg.errors import ExactFitError, TooFewError
from posreg.models import advice
from posreg.models.design import Solution
from posreg.models.fitted.kinds import Fitted
from posreg.models.fitted.refit import Problem
from posreg.models.fitted.widening import Widening
from posreg.models.misfit import candidates, new_directions, wald_pvalue
from posreg.models.observations import Observations, distinct
from posreg.models.options import FitOptions
from posreg.models.solving import CANNOT, spare_df
from posreg.models.source import TURN_CELLS, TURN_KNOTS, pooled

_CANNOT = (*CANNOT, np.linalg.LinAlgError)
_MOST_CELLS = 30_000_000
_FEW_CLUSTERS, _CLUSTERS_PER_TERM = 30, 5
"""With fewer than either, the usual sandwich is plainly too small."""
_BEYOND_DOUBT = 1e-12
_ERRORS = {
    "robust": ("a robust covariance", "independent errors of any spread"),
    "ar1": ("AR(1) errors", "errors that each carry over part of the one before"),
    "robust-ar1": (
        "AR(1) errors and a robust covariance",
        "errors of any spread that each carry over part of the one before",
    ),
}


class ModelSource:
    """Fulfils ``curves.context.Source``. Nothing is computed before it is asked for."""

    def __init__(
        self, fitted: Fitted, problem: Problem, widening: Widening, context: Context
    ) -> None:
        self.fitted, self.problem, self.widening = fitted, problem, widening
        self.context, self.is_refit = context, False
        self._remedies: dict[str, tuple[Curve, ModelSource] | ValueError] = {}
        self._flexible: dict[tuple[Any, ...], tuple[Problem, Solution, Any] | None] = {}

    @property
    def is_flexible(self) -> bool:
        return self.fitted.is_flexible and self.widening.is_possible

    def _solve(self, problem: Problem) -> Solution:
        solution = self.fitted.refitter.solve(problem)
        if spare_df(solution) <= 0.5:
            raise TooFewError(f"{self._units} are too few for {problem.basis.describe()}")
        return solution

    @property
    def _units(self) -> str:
        data = self.problem.data
        if data.clusters is None:
            return count(len(data), "row")
        return count(int(data.clusters.max()) + 1, "cluster")

    @cached_property
    def _error_pvalues(self) -> dict[str, Any]:
        # The richer fit leaves less of the curve in the residuals, to be mistaken for a fault.
        fits = [found[:2]] if (found := self._widened((-np.inf, np.inf), None, False)) else []
        if not fits or fits[0][0].basis.size < self.problem.basis.size:
            with contextlib.suppress(*_CANNOT):
                fits = [(self.problem, self._solve(self.problem))]
        if not fits or not fits[0][1].curve.scale:
            return {}
        return self.fitted.refitter.check(*fits[0])

    @cached_property
    def _misfit_pvalue(self) -> float:
        """Against more smooth terms, and against a flexible curve, by Bonferroni's rule."""
        own, pvalues = self.problem.orthonormal(), []
        data, basis, multipliers = own.data, own.basis, self.widening.multipliers
        options = list(candidates(data, data.x, basis))
        if not options[0].size:  # A few smooth terms, which even a few clusters can test.
            powers = Polynomials.on(basis.size + 1, *data.x[[0, -1]]).design(data.x)
            options[0] = powers[:, -2:] if basis.size > 3 else powers[:, : max(basis.size, 3)]
        for columns in options:
            if columns.size * multipliers.shape[1] > _MOST_CELLS:
                multipliers = self.widening.own_multiplier[:, None]
            products = (multipliers[:, :, None] * columns[:, None]).reshape(len(data), -1)
            if not products.size or not (extra := new_directions(own.columns, products)).size:
                continue
            both = np.hstack([own.columns, extra])
            added = np.eye(both.shape[1])[-extra.shape[1] :]
            with contextlib.suppress(*_CANNOT):
                wider = replace(own, columns=both, contrast=added)
                try:
                    pvalue = wald_pvalue(self.fitted.refitter.solve(wider, once=True).curve)
                except ExactFitError:
                    return 0.0
                pvalues += [] if pvalue is None else [float(pvalue)]
        return min(len(pvalues) * min(pvalues), 1.0) if pvalues else 1.0

    @cached_property
    def _has_approximate_errors(self) -> bool:
        """Whether the model's own errors hold in large samples only, and a refit can do better."""
        if self.is_refit or not self.fitted.is_flexible:
            return False
        if self.fitted.kind != "MixedLM":
            return self.problem.errors != "independent"
        # A random level cancels from whatever is compared within the groups.
        contrast, units = self.widening.contrast, self.problem.data.units
        compared = contrast.terms.frame[list({contrast.name, *contrast.versus})]
        between = (compared.groupby(units).nunique() == 1).all().any()
        return bool(between or not getattr(self.fitted.refitter, "intraclass", False))

    @property
    def _has_few_clusters(self) -> bool:
        clusters, enough = self.problem.data.clusters, _CLUSTERS_PER_TERM * self.problem.basis.size
        if clusters is None or self.is_refit:
            return False
        if self.fitted.kind == "MixedLM":
            return bool(clusters.max() + 1 < enough and self._has_approximate_errors)
        return bool(clusters.max() + 1 < max(enough, _FEW_CLUSTERS))

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        data, pvalues = self.problem.data, self._error_pvalues
        failed = [kind for kind, p in pvalues.items() if p < advice.LEVELS[kind]]
        if "autocorrelation" in failed and data.subjects is None:
            failed = ["autocorrelation"]  # It misleads the other checks, which its remedy repeats.
        remedy = self._remedy(failed) if failed else None
        if not isinstance(remedy, tuple):
            failed = [kind for kind in failed if pvalues[kind] < advice.LEVEL_WITHOUT_REMEDY]
        found = [self._diagnostic(kind, remedy) for kind in failed]
        if self._has_few_clusters:
            remedy = self._remedy(["few_clusters"])
            found.append(self._diagnostic("few_clusters", remedy))
        # Wrong errors look like a poor fit, so the fit is judged under the better ones.
        if isinstance(remedy, tuple):
            return (*found, *(w for w in remedy[1].warnings if w.kind == "lack_of_fit"))
        if (pvalue := self._misfit_pvalue) < advice.LEVELS["lack_of_fit"]:
            name, basis, values = data.x_name, self.problem.basis, len(distinct(data.x)[0])
            richer = f"bs({name}, df={2 * basis.size + 2})"
            if values <= max(splines.FEW_DOSES, 2 * basis.size + 3):
                richer = f"C({name})"
            message = (
                f"Lack of fit ({advice.shown(pvalue)}): {basis.describe()} misses a pattern in "
                f"the data. Fit a richer curve, such as {richer}{self.widening.advice}."
            )
            found.append(Diagnostic("lack_of_fit", message, pvalue))
        return tuple(found)

    def doubts(self, claim: str, pvalue: float) -> tuple[Diagnostic, ...]:
        pvalues, rows = self._error_pvalues, len(self.problem.data)
        kinds = [k for k, p in pvalues.items() if p < advice.doubt_level(k, claim, pvalue, rows)]
        kinds.sort(key=pvalues.__getitem__)
        if self._has_approximate_errors and claim != "undecided" and pvalue > _BEYOND_DOUBT:
            kinds.append("few_clusters")
        return tuple(self._diagnostic(kind, ()) for kind in kinds)

    def _diagnostic(self, kind: str, remedy: Any) -> Diagnostic:
        pvalue = None
        if kind == "few_clusters":
            text = f"With {self._units}, the model's standard errors may be too small."
        else:
            pvalue = float(self._error_pvalues[kind])
            text = (
                f"{advice.FINDINGS[kind]} ({advice.shown(pvalue)}), so the model's own p-values "
                "may be too small."
            )
        if isinstance(remedy, ValueError):
            return Diagnostic(kind, f"{text} A refit would allow for that, but {remedy}.", pvalue)
        if remedy is not None:
            text += " A test's recheck allows for that."
        return Diagnostic(kind, text, pvalue)

    def _better_errors(self, kinds: Collection[str]) -> str | None:
        data, errors = self.problem.data, self.problem.errors
        if "few_clusters" in kinds:
            return (
                {"independent": "robust"}.get(errors, errors) if self.fitted.is_flexible else None
            )
        if data.subjects is not None:
            return "robust" if errors == "independent" else None
        given = None if errors == "independent" else errors
        changes = advice.remedy(FitOptions(x=data.x_name, y=data.y_name, errors=given), kinds)
        return None if changes is None else str(changes["errors"])

    def _remedy(self, kinds: Collection[str]) -> tuple[Curve, ModelSource] | ValueError | None:
        if (errors := self._better_errors(kinds)) is None:
            return None
        if errors not in self._remedies:
            problem, (how, assumes) = replace(self.problem, errors=errors), _ERRORS[errors]
            if problem.data.subjects is not None:
                how = "a cluster-robust covariance for small samples"
                assumes = self.context.assumes if self.problem.errors == errors else ""
            context = replace(
                self.context,
                model=f"{self.context.model.partition(' It was fitted again')[0]} It was fitted "
                f"again, with {how}.",
                errors=errors,
                assumes=assumes or "independent clusters",
                variance={},
            )
            other = ModelSource(self.fitted, problem, self.widening, context)
            other.is_refit = True
            try:
                self._remedies[errors] = self._solve(problem).curve, other
            except _CANNOT as obstacle:
                self._remedies[errors] = ValueError(str(obstacle))
        return self._remedies[errors]

    def recheck(self, kinds: Collection[str]) -> tuple[Curve, Context] | None:
        if not isinstance(remedy := self._remedy(kinds), tuple):
            return None
        return remedy[0], replace(remedy[1].context, source=remedy[1])

    def flexible(
        self, interval: Interval, *, anchor: float | None = None, turns: bool = False
    ) -> Flexible | None:
        if (found := self._widened(interval, anchor, turns)) is None or not found[1].curve.scale:
            return None
        problem, solution, (inside, cells) = found
        x, starts = distinct(problem.data.x)
        influence = solution.influence() * self.widening.own_multiplier[inside, None]
        return Flexible(solution.curve, x, np.add.reduceat(influence, starts, axis=0), cells)

    def _widened(
        self, interval: Interval, anchor: float | None, turns: bool
    ) -> tuple[Problem, Solution, Any] | None:
        data = self.problem.data
        slack = 1e-12 * max((abs(end) for end in interval if np.isfinite(end)), default=0)
        kept = (interval[0] - slack <= data.x) & (data.x <= interval[1] + slack)
        inside = np.flatnonzero(kept | (data.x == anchor))
        if (key := (inside.tobytes(), turns)) not in self._flexible:
            data, cells, self._flexible[key] = data.take(inside), None, None
            if turns and len(distinct(data.x)[0]) > TURN_CELLS:
                data, cells = pooled(data)
            for basis in self._bases(data, TURN_KNOTS if turns else 1.0):
                with contextlib.suppress(*_CANNOT):
                    columns, contrast = self.widening.with_basis(basis, data.x, inside)
                    problem = Problem(data, columns, contrast, basis, self.problem.errors)
                    solution = self._solve(problem)
                    if basis.size <= 2 or spare_df(solution) >= max(basis.size / 2, 2):
                        self._flexible[key] = problem, solution, (inside, cells)
                        break
        return self._flexible[key]

    def _bases(self, data: Observations, share: float) -> Iterator[Basis]:
        if not len(data):
            return
        curves, values = self.widening.multipliers.shape[1], distinct(data.x)[0]
        rows = int(len(data) * self.fitted.refitter.worth / curves)
        reach = float(values[0]), float(values[-1])
        for basis in splines.automatic_bases(values, max(rows, 12), reach, share):
            if basis.size <= 4 or len(data) * curves * basis.size <= _MOST_CELLS:
                yield basis


def own_problem(
    fitted: Fitted, data: Observations, exog: Array, basis: Basis, matrix: Array
) -> Problem:
    """The model itself. Where it can, the basis replaces its terms in x, which loses no digits."""
    design = basis.design(data.x)
    slack = 1e-9 * np.abs(exog).max(axis=0)
    pure = (np.abs(design @ matrix - exog) <= slack).all(axis=0) & (slack > 0)
    if pure.sum() == basis.size:
        exog = np.hstack([design, exog[:, ~pure]])
        matrix = np.hstack([np.eye(basis.size), matrix[:, ~pure]])
    return Problem(data, exog, matrix, basis, fitted.errors)
