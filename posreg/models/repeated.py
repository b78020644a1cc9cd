"""Repeated measures: the paper's growth-curve model, for subjects who may miss visits."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from posreg.checks import Array
from posreg.errors import ConvergenceError
from posreg.geometry.basis import Basis
from posreg.geometry.covariance import check_design, triangular_root
from posreg.inference.estimate import Diagnostic, Satterthwaite
from posreg.models import designs, diagnostics
from posreg.models.intraclass import Likelihood, Strata, maximize
from posreg.models.observations import Observations

MAX_VISITS = 200


def fit_repeated(data: Observations, basis: Basis, variance: str) -> designs.Fitted:
    subjects, group_of, order = _number_subjects(data)
    times, visit = np.unique(data.x, return_inverse=True)
    shared = np.all(
        [np.bincount(visit[part], minlength=len(times)) for part in data.parts()], axis=0
    )
    scheduled = bool(data.groups) and len(times) <= MAX_VISITS and shared[visit].mean() >= 0.75
    if scheduled:
        distinct, where = (
            designs.count_distinct(basis, times[shared]),
            "visits that both groups share",
        )
    else:
        distinct = min(designs.count_distinct(basis, data.x[part]) for part in data.parts())
        where = "distinct values of x"
    designs.require_support(basis, distinct, f"{distinct} {where}")

    covariates, at_zero = designs.standardize_covariates(data)
    both = bool(data.groups) and not scheduled
    first = basis.size * both
    terms = first + basis.size + len(at_zero)
    level = float(np.median(data.y))
    dense = _columns(data, designs.richer(basis, distinct), basis.size, covariates, both)
    dense[:, -1] = data.y - level
    rows = np.arange(len(visit))
    means = sparse.csr_array((np.bincount(visit)[visit] ** -0.5, (rows, visit)))
    means = means if scheduled else means[:, :0]
    lengths = np.array([np.linalg.norm(column) for column in dense.T])
    for column in dense.T:
        column -= means @ (means.T @ column)
    if len(rows) <= means.shape[1] + dense.shape[1]:
        raise ValueError(f"{len(rows)} rows are too few for this model and its variances")
    # Cross-products square the condition number, so form them from orthonormal columns.
    y = dense[:, -1].copy()
    frame, upper = qr(dense, mode="economic", overwrite_a=True, check_finite=False)
    check_design(upper[: first + basis.size, : first + basis.size])
    designs.require_independent(
        data, (np.abs(np.diag(upper))[:terms] / lengths[:terms])[first + basis.size :]
    )
    ordinary = frame[:, :terms].T @ y
    residuals = y - frame[:, :terms] @ ordinary

    contrast = np.eye(basis.size, terms, first)
    if not data.groups:
        contrast[0, basis.size :] = at_zero
    contrast = solve_triangular(upper[:terms, :terms], contrast.T, trans="T").T
    coef = contrast @ ordinary + (0.0 if data.groups else level) * np.eye(basis.size)[0]
    model, notes = _describe(data, basis, variance, scheduled, len(group_of))
    if designs.is_exact(data, basis, residuals):
        return designs.Fitted(
            coef, np.zeros((basis.size,) * 2), None, residuals, model, {}, [], notes
        )

    unit = float(np.abs(residuals).max())
    frame[:, -1] = residuals / unit
    strata, size = Strata.of(means, frame, subjects, group_of), means.shape[1] + terms
    best, free = _estimate_variances(strata.leading(size), len(data.parts()), variance == "reml")
    if not free.all():
        notes.append("A correlation within subjects ran to its lower limit, and was set to zero.")
    contrast = np.hstack([np.zeros((basis.size, means.shape[1])), contrast])
    root = triangular_root(contrast @ np.linalg.cholesky(best.cov))
    whitened = solve_triangular(root, contrast, lower=True)
    df = Satterthwaite(
        whitened @ best.cov_slopes[free] @ whitened.T,
        np.linalg.inv(best.information[np.ix_(free, free)]),
    )
    residuals -= unit * (means @ best.coef[:-terms] + frame[:, :terms] @ best.coef[-terms:])
    warnings = _lack_of_fit(strata.weighted(best.theta), size, len(rows) - len(group_of))
    warnings += diagnostics.serial_correlation_within(residuals[order] / unit, subjects[order])
    pairs = zip(data.groups or ("all",), best.theta.reshape(-1, 2).tolist(), strict=True)
    return designs.Fitted(
        coef=coef + unit * (contrast @ best.coef),
        root=unit * root,
        df=df if variance == "reml" else None,
        residuals=residuals,
        model=model,
        variance={
            name: {"tau": unit * unit * (e + b), "rho": b / (e + b)} for name, (e, b) in pairs
        },
        warnings=warnings,
        notes=notes,
    )


def _columns(data: Observations, wider: Basis, size: int, covariates: Array, both: bool) -> Array:
    """A reference curve if ``both``; the curve; covariates; terms that test the fit; room for y."""
    design = wider.design(data.x).T
    curve = design * data.member if data.groups else design
    reference = (design[:size], design[size:]) if both else (design[:0], design[:0])
    blocks = [reference[0], curve[:size], covariates.T, curve[size:], reference[1], design[:1]]
    return np.concatenate(blocks, out=np.empty((sum(map(len, blocks)), len(data.x)))).T


def _number_subjects(data: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's subject, each subject's group, and the order of rows by subject and x."""
    assert data.subjects is not None
    keys, subjects = np.unique(
        2 * data.subjects.codes.astype(int) + data.member, return_inverse=True
    )
    order = np.lexsort((data.x, subjects))
    again = (np.diff(subjects[order]) == 0) & (np.diff(data.x[order]) == 0)
    if again.any():
        row = order[np.argmax(again)]
        group = f" of group {data.groups[int(data.member[row])]!r}" if data.groups else ""
        raise ValueError(
            f"subject {data.subjects[row]!r}{group} has a repeated visit at "
            f"x = {data.x[row]:.10g}; give one row for each subject and visit"
        )
    for index, name in enumerate([f"group {g!r}" for g in data.groups] or ["the table"]):
        sizes = np.bincount(subjects)[keys % 2 == index]
        if len(sizes) < 2:
            raise ValueError(
                f"{name} has one subject; a variance between subjects needs two or more"
            )
        if sizes.max() < 2:
            raise ValueError(f"no subject in {name} is measured twice; leave out subject")
    return subjects, keys % 2, order


def _estimate_variances(
    strata: Strata, groups: int, restricted: bool
) -> tuple[Likelihood, np.ndarray]:
    """With few subjects the likelihood can be unbounded as a correlation falls; then use 0."""
    spread = strata.products[:, -1, -1].sum() / strata.counts.sum()
    for correlated in ([1, 1], [0, 1], [1, 0], [0, 0])[: 2 * groups]:
        free = np.array([[1, flag] for flag in correlated[:groups]], dtype=bool).ravel()
        try:
            best = maximize(strata, spread * free / 2, free, restricted)
        except (ConvergenceError, np.linalg.LinAlgError) as cause:
            failure = cause
            continue
        # A zero is justified only where the likelihood rises towards negative correlations.
        if (best.score[~free] <= 0).all():
            return best, free
    raise ValueError(f"these subjects cannot support the model: {failure}")


def _lack_of_fit(products: Array, size: int, within_df: int) -> list[Diagnostic]:
    """Wald's test of the extra terms, at the fitted variances."""
    added = len(products) - 1 - size
    cross = products[:size, size:]
    rest = products[size:, size:] - cross.T @ np.linalg.solve(products[:size, :size], cross)
    explained = (
        float(rest[-1, :-1] @ np.linalg.pinv(rest[:-1, :-1]) @ rest[:-1, -1]) if added else 0.0
    )
    df = within_df - size - added
    return diagnostics.lack_of_fit(explained, added, df, df, "a higher degree")


def _describe(
    data: Observations, basis: Basis, variance: str, scheduled: bool, subjects: int
) -> tuple[str, list[str]]:
    curve, notes = designs.describe_basis(basis), []
    if scheduled:
        mean = f"The reference group has a free mean at each visit, and the gap is {curve}."
    else:
        mean = f"The mean{' of each group' * bool(data.groups)} is {curve}."
        why = "Times differ by subject" if data.groups else "There is one group"
        notes.append(f"{why}, so the mean is {curve}, not free at each visit.")
    method = (
        "REML, with Satterthwaite's degrees of freedom"
        if variance == "reml"
        else "maximum likelihood"
    )
    return (
        f"{mean} An intraclass covariance{' for each group' * bool(data.groups)} was fitted to "
        f"{len(data.x):,} observations of {subjects:,} subjects by {method}."
    ), notes
