"""Errors that follow an AR(1) process along each series, fitted by REML.

With innovations of variance s, the precision matrix is (I - phi A + phi**2 E) / s. A joins the
neighbours in a series, and E counts each row's neighbours, less one. So after one pass over the
data, the likelihood costs nothing per row.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import solve_banded

from posreg.checks import Array
from posreg.curves.basis import Block
from posreg.curves.context import Curve
from posreg.curves.freedom import Satterthwaite
from posreg.errors import TooFewError
from posreg.geometry import search
from posreg.models.design import Design, Solution
from posreg.models.least_squares import Factored, fit_independent, root_weights
from posreg.models.observations import Observations, distinct
from posreg.models.robust import with_sandwich

_LARGEST_PHI = 0.9999


def is_series(data: Observations) -> bool:
    """Whether x puts the rows in an order. A few doses, each many times, do not."""
    if data.subjects is not None or data.times is not None:
        return True
    values = [len(distinct(data.x[part])[0]) for part in data.parts()]
    return min(values) > 20 or 2 * sum(values) > len(data)


def whiten(values: Array, follows: np.ndarray, phi: float) -> Array:
    """Each row less phi times the one before it; the first of a series is scaled instead."""
    values = values.T
    return np.where(
        follows, values - phi * np.roll(values, 1, axis=-1), values * np.sqrt(1 - phi * phi)
    ).T


def fit_serial(design: Design, *, robust: bool = False) -> Solution:
    data = design.data
    order, follows = data.series()
    if not is_series(data):
        raise TooFewError(
            f"errors='ar1' needs a series, but each value of {data.x_name} occurs many times; "
            "if the table holds several series, name the column that marks them as subject"
        )
    if design.df < 3 or follows.sum() < 3:
        raise TooFewError(
            f"{len(data)} rows are too few for {design.basis.describe()} with AR(1) errors"
        )
    design.require_room(design.terms + design.free_means)
    plain, scales = fit_independent(design), root_weights(design)
    if not plain.curve.scale:
        return plain
    residuals = plain.whitened.residuals / plain.whitened.scale(design.df)
    phi = _estimate_phi(
        np.column_stack([plain.whitened.columns.frame(), residuals])[order], follows
    )

    columns = (design.dense * scales[:, None])[order]
    y = ((data.y - design.level) * scales)[order]
    whitened = whiten(columns, follows, phi)
    factored = Factored(design, [Block(slice(0, len(data)), whitened, np.eye(whitened.shape[1]))])
    linear = factored.fit(design, whiten(y, follows, phi))
    root, scale = factored.root, float(linear.scale(design.df))
    freedom = _freedom(
        columns @ factored.inverse, follows, phi, np.linalg.solve(root, factored.loadings), root
    )

    raw = np.empty(len(data))
    raw[order] = solve_banded((1, 0), _bands(follows, phi), linear.residuals)
    tied = (follows & (np.diff(data.order_in_time[order], prepend=np.nan) == 0)).any()
    solution = Solution(
        Curve(design.basis, linear.coef, root, scale, freedom),
        data,
        raw / scales,
        partial(_influence, factored, order, follows, phi, scales),
        linear,
        {"sigma2": scale * scale / (1 - phi * phi), "phi": phi},
        (f"Rows with the same {data.x_name} are taken in the table's order.",) if tied else (),
    )
    if not robust:
        return solution
    if data.clusters is not None:
        return with_sandwich(design, solution, data.clusters[order])
    only_phi = replace(freedom, theta_cov=freedom.theta_cov - np.diag([2 / design.df, 0]))
    return with_sandwich(design, solution, None, only_phi)


def _neighbours(columns: Array, follows: np.ndarray) -> tuple[Array, Array]:
    """A @ columns and E @ columns."""
    leads = np.roll(follows, -1)[:, None]
    adjacent = follows[:, None] * np.roll(columns, 1, axis=0) + leads * np.roll(columns, -1, axis=0)
    return adjacent, (1.0 * follows[:, None] + leads - 1) * columns


def _estimate_phi(columns: Array, follows: np.ndarray) -> float:
    """``columns`` is an orthonormal design with, last, its residuals."""
    own, (adjacent, inner) = (
        columns.T @ columns,
        (columns.T @ m for m in _neighbours(columns, follows)),
    )
    df, series = len(columns) - len(own) + 1, np.count_nonzero(~follows)

    def deviance(z: Array) -> Array:
        phi = np.tanh(z)
        products = own - np.multiply.outer(phi, adjacent) + np.multiply.outer(phi * phi, inner)
        logs = 2 * np.log(np.diagonal(np.linalg.cholesky(products), axis1=-2, axis2=-1))
        return np.asarray(
            df * logs[..., -1] + logs[..., :-1].sum(axis=-1) - series * np.log1p(-phi * phi)
        )

    reach = np.arctanh(_LARGEST_PHI)
    return float(np.tanh(search.least(deviance, np.linspace(-reach, reach, 41))[0]))


def _bands(follows: np.ndarray, phi: float) -> Array:
    """The whitening matrix: its diagonal, and the one below."""
    return np.array([np.where(follows, 1.0, np.sqrt(1 - phi * phi)), -phi * np.roll(follows, -1)])


def _freedom(
    columns: Array, follows: np.ndarray, phi: float, whitening: Array, root: Array
) -> Satterthwaite:
    """For (log s, phi), from REML's information. ``columns`` whiten to orthonormal ones."""
    adjacent, inner = _neighbours(columns, follows)
    moved = adjacent - 2 * phi * inner  # minus the precision's derivative, times the columns
    slope = columns.T @ moved
    diagonal, below = _bands(follows, phi)
    pulled = solve_banded((0, 1), np.array([np.roll(below, 1), diagonal]), moved)
    (count, terms), series, ratio = columns.shape, np.count_nonzero(~follows), phi / (1 - phi * phi)
    mixed = series * ratio - np.trace(slope) / 2
    own = (count - series) / (1 - phi * phi) + 2 * series * ratio**2
    own += np.vdot(slope, slope) / 2 - np.vdot(pulled, pulled)
    information = np.array([[(count - terms) / 2, mixed], [mixed, own]])
    if not np.linalg.det(information) > 0:
        raise TooFewError("these rows cannot tell the correlation of the errors from the curve")
    slopes = np.array([np.eye(len(root)), whitening @ slope @ whitening.T])
    return Satterthwaite(root, slopes, np.linalg.inv(information))


def _influence(
    factored: Factored, order: np.ndarray, follows: np.ndarray, phi: float, scales: Array
) -> Array:
    whitened, (diagonal, below) = factored.influence(), _bands(follows, phi)
    rows = np.empty_like(whitened)
    rows[order] = diagonal[:, None] * whitened + below[:, None] * np.roll(whitened, -1, axis=0)
    return rows * scales[:, None]
