"""Chooses the basis, and hands a design to the right model for the errors."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from posreg.checks import Array, finite_array
from posreg.curves import splines
from posreg.curves.basis import Basis
from posreg.curves.context import Diagnostic
from posreg.curves.periodic import Harmonics
from posreg.curves.polynomials import MAX_DEGREE
from posreg.errors import ConvergenceError, IllConditionedError, TooFewError
from posreg.geometry.arc import MAX_SIZE
from posreg.models.counts import linearize
from posreg.models.design import Design, Solution, schedule
from posreg.models.least_squares import fit_independent
from posreg.models.observations import Observations, distinct
from posreg.models.options import FitOptions
from posreg.models.robust import LoneClusterError, with_sandwich
from posreg.models.serial import fit_serial

CANNOT = (TooFewError, IllConditionedError, ConvergenceError)
"""The ways in which data may fail to support a fit."""


def solve(
    data: Observations, basis: Basis, options: FitOptions, extra: Array | None = None
) -> Solution:
    design = Design(data, basis, extra)
    warnings: tuple[Diagnostic, ...] = ()
    if data.family:
        working, warnings = linearize(design)
        design = Design(working, basis, extra)
    return replace(solve_design(design, options), warnings=warnings)


def solve_design(design: Design, options: FitOptions) -> Solution:
    if options.error_model == "intraclass":
        from posreg.models.repeated import fit_repeated  # It brings scipy.sparse.

        return fit_repeated(design, restricted=options.variance == "reml")
    if options.error_model == "independent":
        return fit_independent(design)
    if options.error_model == "robust":
        return with_sandwich(design, fit_independent(design), design.data.clusters)
    return fit_serial(design, robust=options.error_model == "robust-ar1")


def spare_df(solution: Solution) -> float:
    """What a robust covariance's degrees of freedom leave for a test of the whole curve."""
    freedom, size = solution.curve.freedom, len(solution.curve.root)
    if not freedom.wishart:
        return np.inf
    return (freedom.of(np.eye(size)) or np.inf) - size + 1


def solve_as_asked(data: Observations, options: FitOptions) -> Solution:
    if (basis := given_basis(data, options)) is None:
        return solve_first(data, automatic_bases(data, options), options)
    try:
        if spare_df(solution := solve(data, basis, options)) > 0.5:
            return solution
    except LoneClusterError:
        pass
    raise TooFewError(_too_few_for_robust(data, basis, options))


def solve_first(data: Observations, bases: Iterable[Basis], options: FitOptions) -> Solution:
    """With the first of these bases that the data can support with room to spare."""
    failure: Exception | None = None
    for basis in bases:
        try:
            solution = solve(data, basis, options)
        except (TooFewError, IllConditionedError) as cause:
            failure = cause
            continue
        if spare_df(solution) >= (max(basis.size / 2, 2) if basis.size > 2 else 0.5):
            return solution
        failure = TooFewError(
            f"{_units(data)} are too few for robust errors, even with a straight line"
        )
    assert failure is not None
    raise failure


def first_that_fits(
    data: Observations, bases: Iterable[Basis], options: FitOptions
) -> Solution | None:
    try:
        return solve_first(data, bases, options)
    except CANNOT:
        return None


def _units(data: Observations) -> str:
    return f"{len(data)} rows" if data.clusters is None else f"{data.clusters.max() + 1} subjects"


def _too_few_for_robust(data: Observations, basis: Basis, options: FitOptions) -> str:
    advice = "no curve can be fitted with them"
    for size in range(basis.size - 1, 0, -1):
        try:
            if spare_df(solve(data, _shrunk(data, basis, size), options)) > 0.5:
                advice = f"{basis.smaller(size)} would do, as would leaving out degree and knots"
                break
        except TooFewError:
            continue
    return f"{_units(data)} are too few for robust errors with {basis.describe()}; {advice}"


def _shrunk(data: Observations, basis: Basis, size: int) -> Basis:
    if basis.period is not None:
        return Harmonics(
            (size - 1) // 2, basis.period, period_text=data.axis.write_period(basis.period)
        )
    knots = splines.quantile_knots(shared_values(data), max(size - basis.degree - 1, 0))
    return splines.with_knots(min(basis.degree, size - 1), knots, _reach(data))


def _reach(data: Observations) -> tuple[float, float]:
    return float(data.x[0]), float(data.x[-1])


def shared_range(data: Observations) -> tuple[float, float]:
    columns = [data.x[part] for part in data.parts()]
    return float(max(x[0] for x in columns)), float(min(x[-1] for x in columns))


def shared_values(data: Observations) -> Array:
    """The distinct values of x at which a curve, or a gap, can be estimated."""
    if (times := schedule(data)[1]) is not None:
        return times
    values, (low, high) = distinct(data.x)[0], shared_range(data)
    shared = values[np.searchsorted(values, low) : np.searchsorted(values, high, "right")]
    return shared if len(shared) > 1 else values


def automatic_bases(data: Observations, options: FitOptions, share: float = 1.0) -> Iterator[Basis]:
    rows = min(len(data.x[part]) for part in data.parts())
    # Errors that are estimated from the residuals keep their level only with rows to spare.
    rows_each = 10 if options.errors and data.subjects is None else 3
    return splines.automatic_bases(shared_values(data), rows, _reach(data), share, rows_each)


def finer_basis(data: Observations, basis: Basis) -> Basis | None:
    """One about twice as rich; None if the data cannot afford many more terms."""
    values = shared_values(data)
    size = min(2 * basis.size + 1, MAX_SIZE - 1, len(values) // (4 * len(data.parts())))
    if size < basis.size + 4:
        return None
    if basis.period is not None:
        return Harmonics(min(size - 1, MAX_DEGREE) // 2, basis.period) if basis.size < 17 else None
    return splines.with_knots(3, splines.quantile_knots(values, size - 4), _reach(data))


def given_basis(data: Observations, options: FitOptions) -> Basis | None:
    """The basis that the options ask for; None if they leave it open."""
    if options.harmonics is not None:
        period = data.axis.period(options.period)
        return Harmonics(int(options.harmonics), period, period_text=data.axis.write_period(period))
    if options.degree is None and options.knots is None:
        return None
    degree, (low, high) = 3 if options.degree is None else int(options.degree), _reach(data)
    if not options.placed:
        values, count = shared_values(data), int(np.sum(options.knots or 0))
        if count and count + degree + 1 > len(values):
            most = len(values) - degree - 1
            advice = f"use at most knots={most}" if most > 0 else "leave out knots and degree"
            raise TooFewError(
                f"{count} knots at degree {degree} are too many for {len(values)} distinct values "
                f"of {data.x_name}; {advice}"
            )
        return splines.with_knots(degree, splines.quantile_knots(values, count), (low, high))
    knots = np.sort(finite_array(data.axis.numbers(options.knots), "knots").ravel())
    for knot, repeated in zip(knots, np.diff(knots, prepend=np.nan) == 0, strict=True):
        if repeated or not low < knot < high:
            write = data.axis.write
            why = f"is not inside the range of {data.x_name}, {write(low)} to {write(high)}"
            raise ValueError(f"the knot {write(knot)} {'is given twice' if repeated else why}")
    return splines.with_knots(degree, knots, (low, high))
