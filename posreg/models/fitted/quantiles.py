"""Fits a quantile regression again, with a covariance that lets the spread vary."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from posreg.checks import Array
from posreg.curves.context import Curve
from posreg.curves.covariance import triangular_root
from posreg.curves.freedom import Freedom
from posreg.errors import TooFewError
from posreg.models.design import Solution
from posreg.models.error_checks import unequal_spread
from posreg.models.fitted.refit import Problem, own_rows, solve_whitened


@dataclass(frozen=True, eq=False)
class Quantiles:
    y: Array
    predictor: Array
    q: float

    @property
    def worth(self) -> float:
        """A spline's far quantile rests on a few rows, and its errors are then far from normal."""
        return 2 * min(self.q, 1 - self.q) ** 2

    def solve(self, problem: Problem, *, once: bool = False) -> Solution:
        problem, rows = problem.orthonormal(), own_rows(problem)
        y, columns, spread = self.y[rows], problem.columns, np.sqrt(self.q * (1 - self.q))
        if once:  # The signs of the residuals need no density.
            residuals = y - self.predictor[rows]
            signs = (self.q - (residuals < 0)) * (np.abs(residuals) > 1e-5 * residuals.std())
            return solve_whitened(replace(problem, errors="independent"), signs / spread, True)
        if (df := len(y) - columns.shape[1]) < columns.shape[1] + 5:
            raise TooFewError(f"{len(y)} rows are too few for {problem.basis.describe()}")
        coef = self._minimize(y, columns)
        residuals = y - columns @ coef
        # Powell's (1991) sandwich, with the bandwidth of Hall and Sheather (1988).
        densities = self._densities(residuals, columns.shape[1])
        weighted = columns * densities[:, None]
        # The density for each coefficient comes from its share of the rows near the curve.
        df = min(
            df, max(2 * densities.sum() ** 2 / (densities @ densities) / len(problem.contrast), 3)
        )
        loadings = np.linalg.solve(columns.T @ weighted, problem.contrast.T).T
        root = triangular_root(spread * loadings)
        curve = Curve(problem.basis, problem.contrast @ coef, root, 1.0, Freedom(df))
        influence = partial(np.matmul, weighted, np.linalg.solve(root, loadings).T)
        return Solution(curve, problem.data, residuals, influence)

    def _minimize(self, y: Array, columns: Array) -> Array:
        from statsmodels.regression.quantile_regression import QuantReg

        # statsmodels' tolerances are absolute, so both sides are brought to a spread of one.
        unit, length = np.std(self.y - self.predictor), np.sqrt(len(y))
        with warnings.catch_warnings(action="ignore"):  # A minimum need not be unique.
            fitted = QuantReg(y / unit, columns * length).fit(self.q, p_tol=1e-5, max_iter=300)
        return np.asarray(fitted.params * unit * length)

    def _densities(self, residuals: Array, fitted: int) -> Array:
        from statsmodels.regression.quantile_regression import hall_sheather

        share = min(hall_sheather(len(residuals), self.q), 0.9 * min(self.q, 1 - self.q))
        # The fit passes through as many rows as it has columns. They say nothing of the density.
        free = np.argsort(np.abs(residuals))[fitted:]
        spread = min(residuals[free].std(), stats.iqr(residuals[free]) / 1.34)
        if not spread > 1e-4 * np.std(self.y - self.predictor):
            raise TooFewError("most residuals are equal, so the response has no density")
        width = spread * (special.ndtri(self.q + share) - special.ndtri(self.q - share)) / 2
        densities = np.zeros(len(residuals))
        densities[free] = stats.norm.pdf(residuals[free], scale=width)
        return np.asarray(0.9 * densities + 0.1 * densities.mean())  # so that no stretch has none

    def check(self, problem: Problem, solution: Solution) -> dict[str, Any]:
        if problem.errors != "independent":
            return {}
        sizes = stats.rankdata(np.abs(solution.residuals - np.median(solution.residuals)))
        df = len(sizes) - problem.basis.size
        return {"unequal_spread": unequal_spread(sizes, problem.data, None, df)}
