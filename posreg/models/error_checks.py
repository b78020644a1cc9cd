"""P-values for what a model assumes about its errors, from the residuals of a flexible fit.

For independent errors, the residuals may have a leading axis for many outcomes at once.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from posreg.checks import Array
from posreg.curves.basis import Block
from posreg.models.counts import FAMILIES, overdispersion, sizes_of
from posreg.models.design import Solution
from posreg.models.least_squares import Factored
from posreg.models.observations import Observations, distinct
from posreg.models.serial import is_series

_FEW_DOSES = 8


def check_rows(data: Observations, solution: Solution, error_model: str) -> dict[str, Any]:
    """For a fit with no subjects. Each check is skipped if the model already allows its fault."""
    linear, serial, found = solution.whitened, "ar1" in error_model, {}
    df = len(data) - len(linear.columns.upper)
    if df < 2:
        return (
            _dispersion(data, solution, df)
            if data.family and df and error_model == "independent"
            else {}
        )
    residuals = linear.residuals / np.maximum(linear.scale(df), 1e-300)[..., None]
    order, follows = data.series()
    if is_series(data) and df >= 8:
        # An AR(1) fit is in the order of its series, and has taken up the correlation at lag one.
        resort = None if serial or not data.groups else order
        found["autocorrelation"] = autocorrelation(
            residuals, linear.columns, resort, follows, 1 + serial
        )
        if serial and _slow_power(residuals, len(data) - df) < 1:
            del found["autocorrelation"]  # What is left, such as a season, only adds caution.
    if "robust" in error_model:
        return found
    if data.family:
        return found if serial else found | _dispersion(data, solution, df)
    rows = data.take(order) if serial else data
    studentized = residuals / np.sqrt(np.maximum(1 - linear.leverage, 1e-8))
    found["unequal_spread"] = unequal_spread(studentized, rows, linear.leverage, df)
    found["outliers"] = outliers(studentized, df)
    return found


def _lag_moments(
    columns: Factored, order: np.ndarray | None, joined: np.ndarray, lag: int
) -> tuple[float, float]:
    """The exact mean and variance of the residuals' correlation, for this design."""
    blocks = columns.frames()
    if order is not None:
        blocks = [Block(slice(0, None), columns.frame()[order], np.eye(len(columns.upper)))]
    lagged, near = np.zeros_like(columns.upper), 0.0
    for rows, frame, turn in blocks:
        links = joined[rows.start :][: len(frame[lag:])]
        ahead, behind = frame[lag:] if links.all() else frame[lag:] * links[:, None], frame[:-lag]
        lagged = lagged + turn.T @ (ahead.T @ behind) @ turn
        near += np.vecdot(ahead[lag:].T, frame[: -2 * lag].T).sum()
    df, symmetric = len(joined) + lag - len(lagged), (lagged + lagged.T) / 2
    mean = -np.trace(lagged) / df
    squares = joined.sum() / 2 - near - len(lagged) + np.vdot(symmetric, symmetric)
    return mean, max(2 * (squares - df * mean**2) / (df * (df + 2)), 0.3 / df)


def autocorrelation(
    residuals: Array, columns: Factored, order: np.ndarray | None, follows: np.ndarray, lag: int
) -> Array:
    """The correlation at this lag, against what this design would give by chance."""
    joined, df = (
        follows[lag:] & follows[1 : len(follows) - lag + 1],
        len(follows) - len(columns.upper),
    )
    if lag not in columns.lag_moments:
        columns.lag_moments[lag] = _lag_moments(columns, order, joined, lag)
    mean, variance = columns.lag_moments[lag]
    residuals = residuals if order is None else residuals[..., order]
    products = residuals[..., lag:] * residuals[..., :-lag] * joined
    correlation = products.sum(axis=-1) / df
    # Unequal spread makes the correlation noisier, which shows in the squares of the products.
    noise = np.vecdot(products, products) * len(follows) / df**2 / (1 + 2 * correlation**2)
    score = (correlation - mean) / np.sqrt(variance * np.maximum(noise, 1))
    # A negative correlation only makes tests cautious, so it gets a tenth of the level.
    return np.minimum(np.minimum(special.ndtr(-score) / 0.9, special.ndtr(score) / 0.1), 1)


def _slow_power(residuals: Array, terms: int) -> float:
    """The residuals' variance along the slowest waves that the fit has left, over their average."""
    from scipy import fft

    return float(np.mean(fft.dct(residuals, norm="ortho")[terms : 2 * terms + 4] ** 2))


def unequal_spread(
    studentized: Array, data: Observations, leverage: Array | None, df: float
) -> Array:
    """Levene's F test: do the residuals' sizes follow x, the group or the leverage?"""
    columns = data.remembered("spread", partial(_spread_columns, data))
    design = columns if leverage is None else np.vstack([columns, leverage / leverage.max()])
    if leverage is not None and (alone := leverage > 1 - 1e-6).any():
        design, studentized = design[:, ~alone], studentized[..., ~alone]
    squares, axes = np.linalg.eigh(design @ design.T)
    kept = squares > 1e-9 * squares[-1]
    sizes = np.abs(studentized)
    sizes = sizes - sizes.mean(axis=-1, keepdims=True)
    explained = np.square(sizes @ design.T @ axes[:, kept]) @ (1 / squares[kept])
    added = int(np.count_nonzero(kept)) - 1
    return f_test(explained, added, np.vecdot(sizes, sizes) - explained, df - added)


def _spread_columns(data: Observations) -> Array:
    order = np.argsort(data.x, kind="stable") if (np.diff(data.x) < 0).any() else slice(None)
    starts = distinct(data.x[order])[1]
    counts, rank = np.diff(starts, append=len(data)), np.empty(len(data))
    rank[order] = np.repeat((2 * starts + counts) / len(data) - 1, counts)
    columns = [np.ones(len(data)), rank, rank * rank]
    if data.member is not None:
        columns.append(1.0 * data.member)
    if len(starts) <= _FEW_DOSES:
        columns.append(rank**3)
    return np.array(columns)


def f_test(explained: Any, added: float, left: Any, df: float) -> Array:
    if added < 1 or df < 1:
        return np.ones(np.shape(explained))
    return np.asarray(special.fdtrc(added, df, explained / added / np.maximum(left / df, 1e-30)))


def outliers(studentized: Array, df: float) -> Array:
    """The largest studentised residual, with Bonferroni's adjustment."""
    share = np.minimum(np.abs(studentized).max(axis=-1) ** 2 / df, 1)
    return np.minimum(studentized.shape[-1] * special.betainc((df - 1) / 2, 0.5, 1 - share), 1)


def _dispersion(data: Observations, solution: Solution, df: int) -> dict[str, Any]:
    family, sizes, weights = FAMILIES[str(data.family)], sizes_of(data), solution.data.weights
    assert weights is not None
    if family.bounded and (sizes == 1).all():
        return {}
    mean = sizes * family.inverse_link(solution.data.y - solution.residuals)
    excess = -6 / sizes if family.bounded else 0.0
    return overdispersion(data.y - mean, weights, excess, solution.whitened.leverage)
