"""One curve, or the gap between two, with independent errors of one variance."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_solve, qr, solve_triangular

from posreg.checks import Array
from posreg.geometry.basis import Basis
from posreg.geometry.covariance import check_design, triangular_root
from posreg.inference.estimate import Diagnostic
from posreg.models import designs, diagnostics
from posreg.models.observations import Observations

_BLOCK = 8192


def fit_least_squares(data: Observations, basis: Basis) -> designs.Fitted:
    parts, count = data.parts(), len(data.x)
    covariates, at_zero = designs.standardize_covariates(data)
    distinct = min(designs.count_distinct(basis, data.x[part]) for part in parts)
    affordable = (count - 1 - len(at_zero)) // len(parts)
    if distinct <= affordable:
        where = " in a group" * bool(data.groups)
        designs.require_support(basis, distinct, f"{distinct} distinct values of x{where}")
    designs.require_support(
        basis, affordable, f"{count} rows, which must leave one for the variance"
    )
    wider = designs.richer(basis, min(distinct, affordable))
    curves = len(parts) * basis.size
    terms, df = curves + len(at_zero), count - curves - len(at_zero)
    scale = np.ones(count) if data.weights is None else np.sqrt(data.weights)
    level = float(np.median(data.y))
    unit = float(np.abs(data.y - level).max()) or 1.0
    # Raw powers of x cancel, so a small fit is refined in long doubles, where those are wider.
    precision = np.longdouble if count <= _BLOCK else float
    x, y = data.x.astype(precision), (data.y.astype(precision) - level) / unit

    def blocks() -> Iterator[tuple[slice, Array]]:
        """Columns: each group's curve, the covariates, then the terms that test the fit."""
        for start in range(0, count, _BLOCK):
            rows = slice(start, start + _BLOCK)
            design = wider.design(x[rows])
            each = [design * part[rows, None] for part in parts]
            own, extra = ([d[:, k] for d in each] for k in np.s_[: basis.size, basis.size :])
            yield rows, np.hstack([*own, covariates[rows], *extra])

    # Folding in a block at a time keeps the memory small and the accuracy of one QR.
    upper = np.empty((0, len(parts) * wider.size + len(at_zero) + 1))
    for rows, design in blocks():
        stacked = np.vstack([upper, np.column_stack([design, y[rows]]) * scale[rows, None]])
        upper = qr(stacked.astype(float), mode="r", check_finite=False)[0][: stacked.shape[1]]
    for start in range(0, curves, basis.size):
        check_design(upper[start : start + basis.size, start : start + basis.size])
    lengths = np.linalg.norm(upper[:, curves:terms], axis=0)
    designs.require_independent(data, np.abs(np.diag(upper)[curves:terms]) / lengths)
    solution = solve_triangular(upper[:terms, :terms], upper[:terms, -1])
    residuals, gradient = np.empty(count), np.zeros(terms, precision)
    for rows, design in blocks():
        residuals[rows] = left = y[rows] - design[:, :terms] @ solution
        gradient += (left * scale[rows] ** 2) @ design[:, :terms]
    if count <= _BLOCK:
        solution = solution.astype(precision) + cho_solve(
            (upper[:terms, :terms], False), gradient.astype(float)
        )

    contrast = np.eye(basis.size, terms)
    if data.groups:
        contrast = np.eye(basis.size, terms, basis.size) - contrast
    else:
        contrast[0, curves:] = at_zero
    coef = unit * (contrast @ solution)
    coef[0] += 0.0 if data.groups else level
    exact = designs.is_exact(data, basis, unit * residuals)
    sigma = 0.0 if exact else unit * float(np.linalg.norm(residuals * scale)) / math.sqrt(df)
    factor = solve_triangular(upper[:terms, :terms], contrast.T, trans="T").T
    model = (
        f"{'Each group' if data.groups else 'The mean'} follows {designs.describe_basis(basis)}, "
        f"fitted by {'weighted ' * (data.weights is not None)}least squares to {count:,} "
        f"observations{', with one residual variance' * bool(data.groups)}."
    )
    return designs.Fitted(
        coef=coef,
        root=sigma * triangular_root(factor),
        df=df,
        residuals=unit * residuals,
        model=model,
        variance={"sigma2": sigma * sigma},
        warnings=[]
        if exact
        else _diagnose(data, residuals, scale, upper[terms:, terms:], curves, df),
    )


def _diagnose(
    data: Observations, residuals: Array, scale: Array, trailing: Array, curves: int, df: int
) -> list[Diagnostic]:
    """``trailing`` is the part of R for the extra terms and y, once the model is taken out."""
    total = float(np.linalg.norm(residuals * scale) ** 2)
    means = []  # One standardised residual for each distinct x, so the order of rows is moot.
    for part in data.parts():
        cell = np.unique(data.x[part], return_inverse=True)[1]
        weights = scale[part] ** 2
        means.append(
            np.bincount(cell, weights * residuals[part]) / np.sqrt(np.bincount(cell, weights))
        )
    between, added = sum(float(m @ m) for m in means), sum(map(len, means)) - curves

    found = []
    if not data.covariate_names:
        found = diagnostics.lack_of_fit(between, added, total - between, df - added, "replicates")
    if not found and (added := trailing.shape[1] - 1):
        explained = float(trailing[:added, -1] @ trailing[:added, -1])
        found = diagnostics.lack_of_fit(
            explained, added, total - explained, df - added, "a higher degree"
        )
    return found + diagnostics.serial_correlation(means, curves)
