"""An estimated curve with its covariance: what every test and band starts from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from posreg.geometry.arrays import Array, frozen
from posreg.geometry.basis import Basis, Polynomials
from posreg.geometry.covariance import coefficient_array, covariance_root, triangular_root


@dataclass(frozen=True)
class Diagnostic:
    """A reason to doubt a result. ``kind`` is lack_of_fit, autocorrelation, extrapolation, ..."""

    kind: str
    message: str
    pvalue: float | None = None


@dataclass(frozen=True, eq=False)
class Context:
    """What a fit knows beyond the curve, for summaries and plots."""

    x_label: str = "x"
    y_label: str = "y"
    subject: str = "the curve"
    """The curve in words, such as "the gap in distance (Male − Female)"."""
    model: str = ""
    """One or two sentences on the model and how it was fitted, fit for a methods paragraph."""
    domain: tuple[float, float] | None = None
    """The observed range of x, and so the default interval."""
    points: tuple[Array, Array] | None = None
    """Observations on the scale of the curve: partial residuals, for gaps and covariates."""
    observations: int | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    variance: dict[str, Any] = field(default_factory=dict)
    """The estimated variance parameters, by name."""


@dataclass(frozen=True, eq=False)
class Satterthwaite:
    """How the covariance S = L L' depends on estimated variance parameters theta."""

    slopes: Array
    """inv(L) (dS / dtheta_k) inv(L)' for each k, stacked."""
    theta_cov: Array

    def df(self, directions: Array) -> float:
        """Degrees of freedom of the contrasts whose whitened rows are ``directions``."""
        frame = np.linalg.qr(np.atleast_2d(directions).T)[0]
        slopes = frame.T @ self.slopes @ frame
        return float(2 * frame.shape[1] / np.einsum("kl,kij,lji->", self.theta_cov, slopes, slopes))


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Estimate:
    """A curve whose coefficients are normal with a known or estimated covariance."""

    _basis: Basis
    _coef: Array
    _root: Array
    _df: float | Satterthwaite | None
    _context: Context

    def __init__(self, coef: ArrayLike, cov: ArrayLike, df: float | None = None) -> None:
        vector, root = coefficient_array(coef), covariance_root(cov)
        if vector.shape != (len(root),):
            raise ValueError(f"coef has shape {vector.shape}, but cov has shape {root.shape}")
        self._fill(Polynomials(len(root) - 1), vector, root, df, Context())

    @classmethod
    def _in_basis(
        cls,
        basis: Basis,
        coef: Array,
        root: Array,
        df: float | Satterthwaite | None,
        context: Context,
    ) -> Estimate:
        """Build from a fit. ``root`` is lower triangular, and zero for an exact fit."""
        estimate = object.__new__(cls)
        estimate._fill(basis, coef, root, df, context)
        return estimate

    def _fill(self, basis: Basis, coef: Array, root: Array, df: Any, context: Context) -> None:
        vars(self).update(
            _basis=basis, _coef=frozen(coef), _root=frozen(root), _df=df, _context=context
        )

    @property
    def degree(self) -> int:
        return self._basis.degree

    @property
    def coef(self) -> Array:
        return frozen(self._basis.to_display() @ self._coef)

    @property
    def cov(self) -> Array:
        root = self._basis.to_display() @ self._root
        return frozen(root @ root.T)

    @property
    def df(self) -> float | None:
        if isinstance(self._df, Satterthwaite):
            return self._df.df(np.eye(self._basis.size))
        return self._df

    @property
    def notes(self) -> tuple[str, ...]:
        return self._context.notes

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._context.warnings

    @property
    def variance(self) -> dict[str, Any]:
        return dict(self._context.variance)

    def __call__(self, x: ArrayLike, *, derivative: int = 0) -> Array:
        basis, matrix = self._basis.derivative(derivative)
        return basis.design(x) @ (matrix @ self._coef)

    def se(self, x: ArrayLike, *, derivative: int = 0) -> Array:
        basis, matrix = self._basis.derivative(derivative)
        return np.linalg.norm(basis.design(x) @ (matrix @ self._root), axis=-1)

    def _whitened(self, derivative: int = 0) -> tuple[Basis, Array, Array]:
        """The derivative's basis, the root L of its covariance, and inv(L) times its estimate."""
        if not self._root.any():
            raise ValueError("the fit is exact, so there is no residual variance to test against")
        basis, matrix = self._basis.derivative(derivative)
        root = triangular_root(matrix @ self._root) if derivative else self._root
        return basis, root, solve_triangular(root, matrix @ self._coef, lower=True)

    def _interval(self, interval: Any) -> tuple[float, float]:
        if interval is None and self._context.domain is None:
            raise ValueError("an Estimate built from bare coefficients needs an interval=(a, b)")
        return self._basis.interval(self._context.domain if interval is None else interval)
