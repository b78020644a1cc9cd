"""Fits a model's data again with other columns. Most kinds of model do so by least squares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from posreg.checks import Array
from posreg.curves.basis import Basis
from posreg.errors import ConvergenceError, TooFewError
from posreg.models.counts import overdispersion
from posreg.models.design import Design, Solution
from posreg.models.error_checks import check_rows
from posreg.models.observations import Observations
from posreg.models.options import FitOptions
from posreg.models.solving import solve_design
from posreg.models.subject_checks import check_subjects


@dataclass(frozen=True, eq=False)
class Problem:
    """The curve's coefficients are ``contrast`` times those of ``columns``."""

    data: Observations
    """Its ``rows`` are the model's own, and its y is not used."""
    columns: Array
    contrast: Array
    basis: Basis
    errors: str

    def orthonormal(self) -> Problem:
        """The same, without redundant columns."""
        lengths = np.maximum(np.linalg.norm(self.columns, axis=0), 1e-300)
        frame, singular, axes = np.linalg.svd(self.columns / lengths, full_matrices=False)
        kept, contrast = singular > 1e-12 * singular[0], self.contrast / lengths
        within = contrast @ axes[kept].T
        lost = np.abs(contrast - within @ axes[kept]).max(axis=1)
        if (lost > 1e-7 * np.abs(contrast).max(axis=1)).any():
            raise TooFewError(f"these data cannot estimate {self.basis.describe()}")
        return replace(self, columns=frame[:, kept], contrast=within / singular[kept])


class Refitter(Protocol):
    @property
    def worth(self) -> float:
        """What a row is worth, as a share of a measurement, in choosing a number of knots."""

    def solve(self, problem: Problem, *, once: bool = False) -> Solution:
        """``once`` takes one step from the model's own fit, which makes a Wald test a score test.

        The solution's influence is that of each row's true linear predictor.
        """

    def check(self, problem: Problem, solution: Solution) -> dict[str, Any]:
        """The p-value of each check on the errors, by the kind of its fault."""


class GivenDesign(Design):
    """Columns that have been weighted and whitened already."""

    def __init__(self, problem: Problem) -> None:
        self.data, self.basis, self._columns = problem.data, problem.basis, problem.columns
        self.contrast = np.asarray(problem.contrast, dtype=float)
        self.extra, self.visits = np.empty((len(self.data), 0)), None
        self.curves = self.terms = problem.columns.shape[1]
        self.free_means, self.df = 0, len(self.data) - self.terms
        self.level, self.offset = np.zeros(()), 0.0
        if self.df < (0 if self.data.known_variance else 1):
            raise TooFewError(f"{len(self.data)} rows are too few for {self.basis.describe()}")

    def columns(self, rows: slice = slice(None), dtype: type = float) -> Array:
        return self._columns[rows].astype(dtype, copy=False)

    def require_full_rank(self, upper: Array, lengths: Array) -> None:
        if np.linalg.cond(upper) > 1e11:
            raise TooFewError(f"the rows with any weight cannot estimate {self.basis.describe()}")


def solve_whitened(problem: Problem, y: Array, known_variance: bool) -> Solution:
    data = replace(problem.data, y=y, known_variance=known_variance)
    errors = None if problem.errors == "independent" else problem.errors
    options = FitOptions(x=data.x_name, y=data.y_name, errors=errors)
    return solve_design(GivenDesign(replace(problem, data=data)), options)


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastSquares:
    """Linear, generalised linear and mixed models. Each array has all the model's rows."""

    y: Array
    weights: Array
    predictor: Array
    """The model's own linear predictor, less any offset."""
    offset: Array
    family: Any = None
    """A statsmodels family, unless the errors are normal and the link is the identity."""
    known_variance: bool = False
    kurtosis: Array | None = None
    """For counts of known variance, what ``counts.overdispersion`` needs besides 1 / variance."""
    whitener: Callable[[np.ndarray], Any] | None = None
    """For these rows, an operator that makes correlated errors independent."""
    intraclass: bool = False
    worth: float = 1.0

    def linearize(self, rows: np.ndarray, predictor: Array) -> tuple[Array, Array]:
        """The working response, and the roots of its weights."""
        if self.family is None:
            return self.y[rows] - self.offset[rows], np.sqrt(self.weights[rows])
        link, eta = self.family.link, predictor + self.offset[rows]
        with np.errstate(all="ignore"):
            mean, slope = link.inverse(eta), link.inverse_deriv(eta)
            slope = np.copysign(np.maximum(np.abs(slope), 1e-150), slope)
            scales = np.abs(slope) * np.sqrt(self.weights[rows] / self.family.variance(mean))
            working = predictor + (self.y[rows] - mean) / slope
        if not np.isfinite(scales * working).all():
            raise ConvergenceError("the fitted means leave the range of the family")
        return working, scales

    def _step(self, rows: np.ndarray, columns: Array, predictor: Array) -> Array:
        """The coefficients after one step of Fisher scoring, for independent rows."""
        working, scales = self.linearize(rows, predictor)
        return np.asarray(np.linalg.lstsq(columns * scales[:, None], working * scales)[0])

    def _maximize(self, rows: np.ndarray, columns: Array) -> Array:
        predictor = self.predictor[rows]
        unit = np.ptp(predictor) + np.abs(predictor + self.offset[rows]).max()
        for _ in range(30):
            change = columns @ self._step(rows, columns, predictor) - predictor
            if (size := np.abs(change).max()) <= 1e-6 * unit:
                return np.asarray(predictor + change)
            predictor = predictor + change * min(1, max(3, unit) / size)
        raise ConvergenceError("the likelihood has no maximum")

    def solve(self, problem: Problem, *, once: bool = False) -> Solution:
        problem = problem.orthonormal()
        rows, columns = own_rows(problem), problem.columns
        predictor = self.predictor[rows]
        if self.family is not None and not once:
            predictor = self._maximize(rows, columns)
        working, scales = self.linearize(rows, predictor)
        whitener = None if self.whitener is None else self.whitener(rows)
        both = np.column_stack([columns, working]) * scales[:, None]
        both = both if whitener is None else whitener @ both
        whitened = replace(problem, columns=both[:, :-1])
        solution = solve_whitened(whitened, both[:, -1], self.known_variance)
        residuals = solution.residuals / scales
        if whitener is not None:
            residuals = working - columns @ np.linalg.lstsq(both[:, :-1], both[:, -1])[0]
        return replace(
            solution,
            data=replace(problem.data, y=working),
            residuals=residuals,
            influence=partial(_unwhitened, solution.influence, whitener, scales),
        )

    def check(self, problem: Problem, solution: Solution) -> dict[str, Any]:
        data, errors, rows = problem.data, problem.errors, own_rows(problem)
        if data.subjects is not None:
            checked = self.intraclass and errors == "independent"
            return check_subjects(data, solution, "intraclass") if checked else {}
        if self.family is None:
            return check_rows(data, solution, errors)
        # Skewed errors would fail the checks that are meant for normal ones.
        found = check_rows(data, solution, "robust-ar1" if "ar1" in errors else "robust")
        if self.kurtosis is not None and errors == "independent":
            mean = self.family.fitted(solution.data.y - solution.residuals + self.offset[rows])
            sizes, leverage = self.weights[rows], solution.whitened.leverage
            variances = np.maximum(sizes * self.family.variance(mean), 1e-100)
            misses = sizes * (self.y[rows] - mean)
            found |= overdispersion(misses, variances, self.kurtosis[rows], leverage)
        return found


def own_rows(problem: Problem) -> np.ndarray:
    assert problem.data.rows is not None
    return problem.data.rows


def _unwhitened(influence: Callable[[], Array], whitener: Any, scales: Array) -> Array:
    return np.asarray(
        (influence() if whitener is None else whitener.T @ influence()) * scales[:, None]
    )
