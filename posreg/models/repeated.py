"""Repeated measures: the paper's growth-curve model, for subjects who may miss visits."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from posreg.checks import Array
from posreg.curves.context import Curve
from posreg.curves.covariance import triangular_root
from posreg.curves.freedom import Freedom, Satterthwaite
from posreg.errors import ConvergenceError, ExactFitError, TooFewError
from posreg.models.design import Design, Solution
from posreg.models.intraclass import Likelihood, Strata, maximize
from posreg.models.observations import Observations

_EXACT_WITHIN = "the fit is exact within subjects, so there is no residual variance to test against"


def fit_repeated(design: Design, *, restricted: bool) -> Solution:
    data, terms = design.data, design.terms
    group_of = _check_subjects(data)
    design.require_room(terms + 1)
    means = _visit_means(design)
    dense = np.empty((len(data), terms + 1), order="F")
    dense[:, :-1], dense[:, -1] = design.columns(), data.y - design.level
    lengths = np.array([np.linalg.norm(column) for column in dense.T[:-1]])
    for column in dense.T if means.shape[1] else ():
        column -= means @ (means.T @ column)
    if design.df < 2:
        raise TooFewError(f"{len(data)} rows are too few for this model and its variances")
    # Cross-products square the condition number, so form them from orthonormal columns.
    y = dense[:, -1].copy()
    frame, upper = qr(dense, mode="economic", overwrite_a=True, check_finite=False)
    design.require_full_rank(upper[:-1, :-1], lengths)
    ordinary = frame[:, :-1].T @ y
    residuals = y - frame[:, :-1] @ ordinary
    contrast = solve_triangular(upper[:-1, :-1], design.contrast.T, trans="T").T
    coef = contrast @ ordinary + design.offset
    exact = Curve(design.basis, coef, triangular_root(contrast), 0.0)
    if design.is_exact(residuals):
        return Solution(exact, data, residuals, partial(np.zeros, (len(data), len(coef))))

    unit = float(np.abs(residuals).max())
    frame[:, -1] = residuals / unit
    strata = Strata.of(means, frame, data.units, group_of)
    levels = np.bincount(data.units, frame[:, -1]) / np.bincount(data.units)
    if np.abs(frame[:, -1] - levels[data.units]).max() < 1e-9:
        raise ExactFitError(_EXACT_WITHIN)
    best, free = _estimate_variances(strata, len(data.parts()), restricted)
    if (best.theta[::2] < 1e-12 * best.theta[1::2]).any():
        raise ExactFitError(_EXACT_WITHIN)
    contrast = np.hstack([np.zeros((len(contrast), means.shape[1])), contrast])
    root = triangular_root(contrast @ np.linalg.cholesky(best.cov))
    whitened, freedom = solve_triangular(root, contrast, lower=True), Freedom()
    if restricted:
        theta_cov = np.linalg.inv(best.information[np.ix_(free, free)])
        freedom = Satterthwaite(root, whitened @ best.cov_slopes[free] @ whitened.T, theta_cov)
    residuals -= unit * (means @ best.coef[:-terms] + frame[:, :-1] @ best.coef[-terms:])
    theta = best.theta.reshape(-1, 2)
    pairs = zip(data.groups or ("all",), theta.tolist(), strict=True)
    limit = "A correlation within subjects ran to its lower limit, and was set to zero."
    return Solution(
        Curve(design.basis, coef + unit * (contrast @ best.coef), root, unit, freedom),
        data,
        residuals,
        partial(_influence, means, frame, best.cov @ whitened.T, data.units, theta[group_of]),
        variance={
            name: {"tau": unit * unit * (e + b), "rho": b / (e + b)} for name, (e, b) in pairs
        },
        notes=() if free.all() else (limit,),
    )


def _visit_means(design: Design) -> sparse.csr_array:
    """Orthonormal columns for the free reference means, if there are any."""
    visits, count = design.visits, len(design.data)
    if visits is None:
        return sparse.csr_array((count, 0))
    return sparse.csr_array((np.bincount(visits)[visits] ** -0.5, (np.arange(count), visits)))


def _influence(
    means: sparse.csr_array, frame: Array, loadings: Array, subjects: np.ndarray, theta: Array
) -> Array:
    """inv(V) X loadings, where ``theta`` has each subject's variances within and between."""
    rows = means @ loadings[: means.shape[1]] + frame[:, :-1] @ loadings[means.shape[1] :]
    within, between = theta.T
    shares = between / (within + np.bincount(subjects) * between)
    sums = np.column_stack([np.bincount(subjects, column) for column in rows.T])
    return np.asarray((rows - (shares[:, None] * sums)[subjects]) / within[subjects, None])


def _check_subjects(data: Observations) -> np.ndarray:
    """Refuse subjects that the model cannot take. Returns each subject's group."""
    assert data.subjects is not None
    order, follows = data.series()
    member = np.zeros(len(data), dtype=int) if data.member is None else data.member.astype(int)
    if (again := follows & (np.diff(data.order_in_time[order], prepend=np.nan) == 0)).any():
        row = order[np.argmax(again)]
        group = f" of group {data.groups[member[row]]!r}" if data.groups else ""
        raise ValueError(
            f"subject {data.subject_names[data.subjects[row]]!r}{group} has a repeated visit at "
            f"x = {data.axis.write(data.x[row], 1e-9 * abs(data.x[row]))}; give one row for each "
            "subject and visit, or use errors='robust'"
        )
    group_of = member[order[~follows]]
    for index, name in enumerate([f"group {g!r}" for g in data.groups] or ["the table"]):
        sizes = np.bincount(data.units)[group_of == index]
        if len(sizes) < 2:
            raise TooFewError(
                f"{name} has one subject; a variance between subjects needs two or more"
            )
        if sizes.max() < 2:
            raise TooFewError(f"no subject in {name} is measured twice; leave out subject")
    return group_of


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
    raise TooFewError(f"these subjects cannot support the model: {failure}")
