"""P-values for what a model of repeated measures assumes, from the residuals of a flexible fit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from posreg.checks import Array
from posreg.models.design import Solution
from posreg.models.error_checks import autocorrelation, f_test, outliers, unequal_spread
from posreg.models.observations import Observations
from posreg.models.serial import whiten


def check_subjects(data: Observations, solution: Solution, error_model: str) -> dict[str, Any]:
    found = {}
    if data.groups and not data.paired:
        found["pairing"] = _pairing(data, solution.residuals)
    if "robust" in error_model:
        return found
    order, follows = data.series()
    rows, x = data.take(order), (data.x[order] - data.x[0]) / (np.ptp(data.x) or 1)
    if error_model == "intraclass":
        return found | _check_intraclass(rows, x, follows, solution.residuals[order], solution)

    linear, curves = solution.whitened, len(data.parts())
    df = len(data) - len(linear.columns.upper)
    residuals = linear.residuals / linear.scale(df)
    lines = [whiten(column, follows, solution.variance["phi"]) for column in (np.ones_like(x), x)]
    explained, added = _own_curves(residuals, lines, rows.units).sum(axis=1)
    studentized = residuals / np.sqrt(np.maximum(1 - linear.leverage, 1e-8))
    return found | {
        "subject_slopes": f_test(
            explained, added - 2 * curves, df - explained, df - added + 2 * curves
        ),
        "autocorrelation": autocorrelation(residuals, linear.columns, None, follows, 2),
        "unequal_spread": unequal_spread(studentized, rows, linear.leverage, df),
        "outliers": outliers(studentized, df),
    }


def _check_intraclass(
    rows: Observations, x: Array, follows: np.ndarray, residuals: Array, solution: Solution
) -> dict[str, Any]:
    subjects, curves = rows.units, len(rows.parts())
    sizes = np.bincount(subjects)
    centred = residuals - (np.bincount(subjects, residuals) / sizes)[subjects]
    for part in rows.parts():  # Each group has a variance of its own.
        unit = np.abs(centred[part]).max() or 1.0
        centred[part] /= (
            unit * math.sqrt(np.sum((centred[part] / unit) ** 2) / follows[part].sum()) or 1.0
        )
    total = float(centred @ centred)
    df = follows.sum() - curves * (solution.curve.basis.size - 1)
    if df < 4:
        return {}
    (_, slopes, bends), (_, first, second) = _own_curves(
        centred, [np.ones_like(x), x, x * x], subjects
    )
    first, second = first - curves, max(second - curves, 0)
    # Each test leaves the other's part in its denominator only where nothing else is left.
    own_slopes = f_test(slopes, first, total - slopes, df - first)
    own_bends = f_test(bends, second, total - slopes - bends, df - first - second)
    repeated = np.flatnonzero(sizes[subjects] > 1)
    studentized = (centred * math.sqrt(df / total))[repeated] / np.sqrt(
        1 - 1 / sizes[subjects][repeated]
    )
    studentized *= math.sqrt(follows.sum() / df)
    return {
        "subject_slopes": np.minimum(np.minimum(own_slopes / 0.8, own_bends / 0.2), 1),
        "autocorrelation": _correlation_within(centred, subjects, follows),
        "unequal_spread": unequal_spread(studentized, rows.take(repeated), None, df),
        "outliers": outliers(studentized, df),
    }


def _own_curves(residuals: Array, columns: list[Array], subjects: np.ndarray) -> Array:
    """What each column in turn explains when fitted to every subject apart, and on how many df."""
    done: list[Array] = []
    found = []
    for column in columns:
        before = np.bincount(subjects, column * column)
        for unit in done:
            column = column - unit * np.bincount(subjects, unit * column)[subjects]
        squares = np.bincount(subjects, column * column)
        new = squares > 1e-20 * before
        done.append(column * (new / np.sqrt(np.where(new, squares, 1)))[subjects])
        found.append((np.sum(np.bincount(subjects, done[-1] * residuals) ** 2), new.sum()))
    return np.array(found).T


def _correlation_within(centred: Array, subjects: np.ndarray, follows: np.ndarray) -> float:
    """Under an intraclass covariance each subject's score has mean zero, whatever the variances."""
    sizes = np.bincount(subjects)
    lagged = np.bincount(subjects, centred * np.roll(centred, 1) * follows)
    squares = np.bincount(subjects, centred**2)
    if (usable := (sizes > 2) & (squares > 0)).sum() < 2:
        return 1.0
    m, ratios = sizes[usable], lagged[usable] / squares[usable]
    # Moran's (1948) variance of the lag-one correlation of m centred normal values.
    variance = (m - 2) ** 2 / (m * m * (m - 1))
    score = float((m * (ratios + 1 / m)).sum() / math.sqrt((m * m * variance).sum()))
    return float(min(special.ndtr(-score) / 0.9, special.ndtr(score) / 0.1, 1))


def _pairing(data: Observations, residuals: Array) -> float:
    """Whether subjects with the same label in both groups lie on the same side of the curve."""
    assert data.subjects is not None
    size = data.subjects.max() + 1
    counts = np.array([np.bincount(data.subjects[part], minlength=size) for part in data.parts()])
    sums = np.array(
        [np.bincount(data.subjects[part], residuals[part], size) for part in data.parts()]
    )
    both = counts.all(axis=0)
    if both.sum() < 4:
        return 1.0
    means = sums[:, both] / counts[:, both]
    means -= means.mean(axis=1, keepdims=True)
    means /= np.maximum(np.abs(means).max(axis=1, keepdims=True), 1e-300)
    square = (means[0] @ means[1]) ** 2 / max(np.prod(np.vecdot(means, means)), 1e-300)
    return float(f_test(square, 1, 1 - square, both.sum() - 2))
