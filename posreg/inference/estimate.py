"""An estimated curve with its covariance: what every test and band starts from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from posreg.checks import Array, finite_array, frozen, positive_number, whole_number
from posreg.display.axis import Axis
from posreg.display.summary import Printable, Summary
from posreg.geometry.basis import Basis, Harmonics, Polynomials
from posreg.geometry.cone import Cone, cone_of
from posreg.geometry.covariance import coefficient_array, covariance_root, triangular_root

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    points_label: str = "data"
    axis: Axis = field(default_factory=Axis)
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
class Estimate(Printable):
    """A curve whose coefficients are normal with a known or estimated covariance.

    Call it to evaluate the curve. :func:`fit` and :func:`from_model` return one.

    Parameters
    ----------
    coef : array_like
        Coefficients in ascending powers of x.
    cov : array_like
        Their covariance.
    df : float, optional
        The degrees of freedom of the variance in ``cov``. None means that it is known.

    Examples
    --------
    >>> import posreg
    >>> line = posreg.Estimate([3, -1], [[1, 0], [0, 4]])
    >>> line([0, 2]), line.se([0], derivative=1)
    (array([3., 1.]), array([2.]))
    """

    _basis: Basis
    _coef: Array
    _powers: Array
    _root: Array
    _df: float | Satterthwaite | None
    _context: Context

    def __init__(self, coef: ArrayLike, cov: ArrayLike, df: float | None = None) -> None:
        vector, root = coefficient_array(coef), covariance_root(cov)
        if vector.shape != (len(root),):
            raise ValueError(f"coef has shape {vector.shape}, but cov has shape {root.shape}")
        df = None if df is None or df == np.inf else positive_number(df, "df")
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
            _basis=basis,
            _coef=frozen(coef),
            _root=frozen(root),
            _df=df,
            _context=context,
            _powers=frozen(basis.to_display(np.longdouble) @ coef),
        )

    @property
    def degree(self) -> int:
        """The polynomial's degree, or twice the number of harmonics."""
        return self._basis.degree

    @property
    def coef(self) -> Array:
        """Coefficients of 1, x, x**2, ..., or of 1, cos u, sin u, cos 2u, ..."""
        return self._powers

    @property
    def cov(self) -> Array:
        """The covariance of ``coef``."""
        root = self._basis.to_display() @ self._root
        return frozen(root @ root.T)

    @property
    def df(self) -> float | None:
        """Degrees of freedom for the whole curve; None if the covariance is known."""
        return self._df_of(np.eye(self._basis.size))

    @property
    def domain(self) -> tuple[float, float] | None:
        """The observed range of x, which is the default interval."""
        return self._context.domain

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit did that the caller did not spell out, such as dropping rows."""
        return self._context.notes

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """Reasons to doubt the model, each with a ``kind`` and a ``message``."""
        return self._context.warnings

    @property
    def variance(self) -> dict[str, Any]:
        """The residual variance ``sigma2``, or each group's ``tau`` and ``rho``."""
        return dict(self._context.variance)

    def __call__(self, x: ArrayLike, *, derivative: int = 0) -> Array:
        """The curve, or its derivative, at x."""
        return self._rows(x, derivative) @ self._coef

    def se(self, x: ArrayLike, *, derivative: int = 0) -> Array:
        """The pointwise standard error of the curve, or of its derivative."""
        return np.linalg.norm(self._rows(x, derivative) @ self._root, axis=-1)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the curve over the observed range."""
        from posreg.inference.plots import plot_estimate

        return plot_estimate(self, ax)

    def _summary(self) -> Summary:
        context, count = self._context, self._basis.size
        if isinstance(self._basis, Harmonics):
            terms = ["1", *(f"{w} {k}u" for k in range(1, count // 2 + 1) for w in ("cos", "sin"))]
        else:
            terms = ["1", *(context.x_label + f"^{k}" * (k > 1) for k in range(1, count))]
        errors = np.linalg.norm(self._basis.to_display() @ self._root, axis=1)
        rows = [
            # What is zero to rounding prints as zero on every machine.
            (term, f"{value * (abs(value) > 1e-9 * error) + 0:.5g}", f"{error:.3g}")
            for term, value, error in zip(terms, self.coef, errors, strict=True)
        ]
        lines = [context.model, describe_variance(self.df), *context.notes]
        lines += [f"Warning: {warning.message}" for warning in context.warnings]
        return Summary(f"Estimate of {context.subject}", ("term", "coefficient", "se"), rows, lines)

    def _x(self, x: ArrayLike) -> Array:
        return finite_array(self._context.axis.numbers(x), "x")

    def _rows(self, x: ArrayLike, derivative: int = 0) -> Array:
        basis, matrix = self._basis.derivative(whole_number(derivative, "derivative"))
        return basis.design(self._x(x)) @ matrix

    def _df_of(self, contrasts: Array) -> float | None:
        if isinstance(self._df, Satterthwaite):
            return self._df.df(contrasts @ self._root)
        return self._df

    def _with_coef(self, coef: Array) -> Estimate:
        return Estimate._in_basis(self._basis, coef, self._root, self._df, self._context)

    def _whitened(self, derivative: int = 0) -> tuple[Basis, Array, Array]:
        """The derivative's basis, the root L of its covariance, and inv(L) times its estimate."""
        derivative = whole_number(derivative, "derivative")
        if not self._root.any():
            raise ValueError("the fit is exact, so there is no residual variance to test against")
        if derivative and isinstance(self._basis, Harmonics):
            raise ValueError(
                "derivatives of a trigonometric curve have no constant term, so their covariance "
                "is singular; only the curve itself can be tested or banded"
            )
        if derivative > self.degree:
            raise ValueError(
                f"derivative {derivative} of a curve of degree {self.degree} is zero whatever the "
                f"data; fit degree {derivative} or more"
            )
        basis, matrix = self._basis.derivative(derivative)
        root = triangular_root(matrix @ self._root) if derivative else self._root
        return basis, root, solve_triangular(root, matrix @ self._coef, lower=True)

    def _interval(self, interval: Any) -> tuple[float, float]:
        domain = self._context.domain
        if interval is None and (domain is None or domain[0] >= domain[1]):
            why = (
                "this curve has no observed range"
                if domain is None
                else "its groups share no range, or x is constant"
            )
            raise ValueError(f"the estimate needs an interval=(a, b): {why}")
        if interval is not None:
            interval = self._context.axis.numbers(interval)
        return self._basis.interval(domain if interval is None else interval)

    def _cone(self, interval: Any, derivative: int = 0) -> Cone:
        return cone_of(*self._whitened(derivative)[:2], self._interval(interval))


def describe_variance(df: float | None) -> str:
    if df is None:
        return "The covariance is treated as known."
    return f"The variance is estimated, with {round(df, 1):,g} degrees of freedom."


def require_estimate(estimate: Any) -> None:
    if not isinstance(estimate, Estimate):
        raise ValueError(
            f"expected an Estimate, not a {type(estimate).__name__}; make one with posreg.fit, "
            "posreg.from_model or posreg.Estimate(coef, cov)"
        )
