"""What both kinds of fit need to know about a design: its size, its rank and its rounding."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from posreg.checks import Array
from posreg.geometry.basis import Basis, Harmonics
from posreg.inference.estimate import Diagnostic, Satterthwaite
from posreg.models.observations import Observations


@dataclass(frozen=True, eq=False)
class Fitted:
    """A curve's coefficients in its basis, and what the fit learnt on the way."""

    coef: Array
    root: Array
    df: float | Satterthwaite | None
    residuals: Array
    model: str
    variance: dict[str, Any]
    warnings: list[Diagnostic] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def describe_basis(basis: Basis) -> str:
    if isinstance(basis, Harmonics):
        count = f"{basis.harmonics} harmonic{'s' * (basis.harmonics != 1)}"
        return f"a trigonometric curve with {count} and period {basis.period:g}"
    return f"a polynomial of degree {basis.degree}"


def count_distinct(basis: Basis, x: Array) -> int:
    if isinstance(basis, Harmonics):
        x = np.mod(np.round(x / basis.period % 1, 10), 1)
    return len(np.unique(x))


def require_support(basis: Basis, most: int, because: str) -> None:
    """Refuse a curve with more than ``most`` coefficients, and say what would do."""
    if basis.size <= most:
        return
    largest = (
        f"harmonics={(most - 1) // 2}" if isinstance(basis, Harmonics) else f"degree {most - 1}"
    )
    advice = (
        f"the largest model these data allow has {largest}"
        if most > 0
        else "no curve can be fitted"
    )
    raise ValueError(f"{describe_basis(basis)} is too rich for {because}; {advice}")


def richer(basis: Basis, most: int) -> Basis:
    """The basis with two more terms, as far as ``most`` allows, to test for lack of fit."""
    if isinstance(basis, Harmonics):
        return replace(basis, harmonics=basis.harmonics + (basis.size + 2 <= most))
    return replace(basis, degree=max(min(basis.degree + 2, most - 1), basis.degree))


def standardize_covariates(data: Observations) -> tuple[Array, Array]:
    """Centred and scaled covariates, and where zero lies on that scale."""
    mean, spread = data.covariates.mean(axis=0), np.ptp(data.covariates, axis=0)
    if (spread == 0).any():
        raise ValueError(f"covariate {data.covariate_names[np.argmin(spread)]!r} is constant")
    return (data.covariates - mean) / spread, -mean / spread


def require_independent(data: Observations, remaining: Array) -> None:
    """``remaining`` is the share of each covariate's length that earlier columns leave."""
    if (remaining < 1e-7).any():
        raise ValueError(
            f"covariate {data.covariate_names[np.argmax(remaining < 1e-7)]!r} is a combination "
            "of the curve and the other covariates, so the model is rank-deficient"
        )


def is_exact(data: Observations, basis: Basis, residuals: Array) -> bool:
    """Whether the residuals are no more than the rounding of y, and of x, would leave."""
    unit = basis.period / 2 / np.pi if isinstance(basis, Harmonics) else basis.scale
    noise = np.abs(data.y).max() + np.ptp(data.y) * basis.size * (1 + np.abs(data.x).max() / unit)
    return bool(np.abs(residuals).max() <= 8 * np.finfo(float).eps * noise)
