"""The data behind an estimate: its checks, its remedies, and fits that assume less."""

from __future__ import annotations

import contextlib
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from posreg.checks import Array
from posreg.curves import splines
from posreg.curves.basis import Interval
from posreg.curves.context import Context, Curve, Diagnostic, Flexible
from posreg.models import advice
from posreg.models.checking import check_errors, settle
from posreg.models.design import Solution
from posreg.models.labels import describe
from posreg.models.misfit import misfit_pvalue
from posreg.models.observations import Observations, distinct
from posreg.models.options import FitOptions
from posreg.models.serial import is_series
from posreg.models.solving import automatic_bases, first_that_fits, solve_as_asked

TURN_KNOTS, TURN_CELLS = 0.4, 250


class DataSource:
    """Fulfils ``curves.context.Source``. Nothing is computed before it is asked for."""

    is_flexible = True

    def __init__(
        self, data: Observations, options: FitOptions, solution: Solution | None = None
    ) -> None:
        self.data, self.options = data, options
        self.solution = solution or solve_as_asked(data, options)
        self._remedies: dict[tuple[Any, ...], DataSource | ValueError] = {}
        self._flexible: dict[tuple[Any, ...], Flexible | None] = {}

    def estimate_parts(self) -> tuple[Curve, Context]:
        return self.solution.curve, replace(
            describe(self.data, self.options, self.solution), source=self
        )

    @cached_property
    def automatic(self) -> Solution | None:
        """The fit with the automatic spline, whatever the user asked for."""
        options = self.options
        if options.degree is None and options.knots is None and options.harmonics is None:
            return self.solution
        if options.harmonics is None:
            return first_that_fits(self.data, automatic_bases(self.data, options), options)
        for harmonics in (max(options.harmonics, 4), options.harmonics + 1):
            with contextlib.suppress(ValueError):
                return solve_as_asked(self.data, replace(options, harmonics=harmonics))
        return None

    @cached_property
    def _richest(self) -> Solution:
        """It leaves the least of the curve in its residuals, to be mistaken for a fault."""
        fits, options = [self.automatic, self.solution], self.options
        is_plain = options.subject is None and options.harmonics is None
        if options.errors == "robust" and is_plain and is_series(self.data):
            plain = replace(options, errors=None)  # It has the same residuals, and more knots.
            fits.append(first_that_fits(self.data, automatic_bases(self.data, plain), plain))
        return max((fit for fit in fits if fit is not None), key=lambda fit: fit.curve.basis.size)

    @cached_property
    def error_pvalues(self) -> dict[str, Any]:
        """Of each check on the errors, by the kind of its fault."""
        return check_errors(self.data, self._richest, self.options)

    @cached_property
    def _settled_pvalues(self) -> dict[str, Any]:
        return settle(self.data, self._richest, self.options, self.error_pvalues)

    @cached_property
    def misfit_pvalue(self) -> Any:
        return (
            misfit_pvalue(self.solution, self.options) if np.all(self.solution.curve.scale) else 1.0
        )

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        pvalues = self._settled_pvalues
        failed = [kind for kind, p in pvalues.items() if p < advice.LEVELS[kind]]
        if "autocorrelation" in failed and self.data.subjects is None:
            failed = ["autocorrelation"]  # It misleads the other checks, which its remedy repeats.
        remedy, found = self._remedy(failed) if failed else None, []
        for kind in failed:
            if isinstance(remedy, DataSource) or pvalues[kind] < advice.LEVEL_WITHOUT_REMEDY:
                found.append(self._diagnostic(kind, failed, remedy))
        # Wrong errors look like a poor fit, so the fit is judged under the better ones.
        basis = self.solution.curve.basis
        if not isinstance(remedy, DataSource):
            misfit = self.misfit_pvalue
        elif remedy.solution.curve.basis == basis:
            misfit = next((w.pvalue for w in remedy.warnings if w.kind == "lack_of_fit"), 1.0)
        else:
            misfit = misfit_pvalue(self.solution, remedy.options)
        if misfit < advice.LEVELS["lack_of_fit"]:
            found.append(advice.lack_of_fit(float(misfit), self.options, basis))
        return tuple(found)

    def doubts(self, claim: str, pvalue: float) -> tuple[Diagnostic, ...]:
        pvalues, rows = self._settled_pvalues, len(self.data)
        kinds = [k for k, p in pvalues.items() if p < advice.doubt_level(k, claim, pvalue, rows)]
        return tuple(
            self._diagnostic(kind, [kind], None) for kind in sorted(kinds, key=pvalues.__getitem__)
        )

    def _diagnostic(self, kind: str, kinds: Collection[str], remedy: Any) -> Diagnostic:
        obstacle = remedy if isinstance(remedy, ValueError) else None
        changes = advice.remedy(self.options, kinds)
        return advice.error_fault(kind, float(self._settled_pvalues[kind]), changes, obstacle)

    def _remedy(self, kinds: Collection[str]) -> DataSource | ValueError | None:
        if (changes := advice.remedy(self.options, kinds)) is None:
            return None
        if (key := tuple(changes.items())) not in self._remedies:
            options = replace(self.options, variance="reml", **changes)
            try:
                self._remedies[key] = DataSource(replace(self.data, paired=options.paired), options)
            except ValueError as obstacle:
                self._remedies[key] = ValueError(str(obstacle))
        return self._remedies[key]

    def recheck(self, kinds: Collection[str]) -> tuple[Curve, Context] | None:
        remedy = self._remedy(kinds)
        return remedy.estimate_parts() if isinstance(remedy, DataSource) else None

    def flexible(
        self, interval: Interval, *, anchor: float | None = None, turns: bool = False
    ) -> Flexible | None:
        if (key := (interval, anchor, turns)) not in self._flexible:
            self._flexible[key] = self._fit_flexible(*key)
        return self._flexible[key]

    def _fit_flexible(
        self, interval: Interval, anchor: float | None, turns: bool
    ) -> Flexible | None:
        data, cells = self._inside(interval, anchor), None
        if data is None:
            return None
        if turns and len(distinct(data.x)[0]) > TURN_CELLS:
            data, cells = pooled(data)
        placed = self.options.placed and self.solution.curve.basis.knots and not turns
        if data is self.data and not turns and self.options.harmonics is None:
            solution = self.solution if placed else self.automatic
        else:
            bases = list(automatic_bases(data, self.options, TURN_KNOTS if turns else 1.0))
            if placed:
                own, reach = self.solution.curve.basis, (float(data.x[0]), float(data.x[-1]))
                knots = [knot for knot in own.knots if reach[0] < knot < reach[1]]
                bases.insert(0, splines.with_knots(own.degree, knots, reach))
            solution = first_that_fits(data, bases, self.options)
        if solution is None or not np.all(solution.curve.scale):
            return None
        by_x = partial(_influence_by_x, data, solution)
        if self.options.error_model == "independent" and not data.family:
            x, influence, cones = data.remembered(("influence", solution.curve.basis), by_x)
        else:
            x, influence, cones = by_x()
        if cells is not None:
            cells = cells[np.searchsorted(cells[:, 1], x)]
        return Flexible(solution.curve, x, influence, cells, cones)

    def _inside(self, interval: Interval, anchor: float | None) -> Observations | None:
        """The rows in the interval or at the anchor; for a periodic curve, folded into it."""
        data, basis = self.data, self.solution.curve.basis
        slack = 1e-12 * max((abs(end) for end in interval if np.isfinite(end)), default=0)
        if basis.period is not None:
            folded = basis.fold(data.x, interval[0] - 1e-9 * basis.period)
            folded = interval[0] + basis.period * np.round((folded - interval[0]) / basis.period, 9)
            data, slack = replace(data, x=folded, times=data.x).in_order(), 1e-9 * basis.period
        kept = (interval[0] - slack <= data.x) & (data.x <= interval[1] + slack)
        if anchor is not None:
            kept |= data.x == anchor
        if kept.all():
            return data
        data = data.take(np.flatnonzero(kept))
        if not all(len(data.x[part]) for part in data.parts()):
            return None
        return data.without_redundant_covariates()


def _influence_by_x(data: Observations, solution: Solution) -> tuple[Array, Array, dict[Any, Any]]:
    """The distinct values of x, their influence, and an empty store for the cones built on it."""
    x, influence = data.x, solution.influence()
    if data.member is not None:
        x, influence = x[data.member], influence[data.member]
    x, starts = distinct(x)
    if len(x) < len(influence):
        influence = np.add.reduceat(influence, starts, axis=0)
    return x, influence, {}


def pooled(data: Observations) -> tuple[Observations, np.ndarray]:
    """Give neighbouring rows one x. The means of a curve with one turn still have just one."""
    values, starts = distinct(data.x)
    cuts = np.linspace(0, len(values), TURN_CELLS + 1).astype(int)
    cells = np.column_stack([values[cuts[:-1]], values[cuts[1:] - 1]])
    x = np.repeat(cells.mean(axis=1), np.diff(starts[cuts[:-1]], append=len(data)))
    return replace(data, x=x, times=data.order_in_time), cells
