"""A slow judge that shares no code with posreg: SciPy's B-splines, a fine grid, and nnls."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.optimize import nnls

SHAPES = ["positive", "negative", "increasing", "decreasing", "convex", "concave"]


def b_splines(degree, edges):
    """A function of (x, order) that gives the derivatives of every B-spline."""
    padded = np.pad(np.asarray(edges, dtype=float), degree, mode="edge")
    spline = BSpline(padded, np.eye(len(edges) + degree - 1), degree)
    return lambda x, order=0: spline(x, order)


def powers(degree):
    def design(x, order=0):
        matrix = np.polynomial.polynomial.polyder(np.eye(degree + 1), order)
        return np.vander(x, len(matrix), increasing=True) @ matrix

    return design


def waves(harmonics, period):
    def design(x, order=0):
        rates = 2 * np.pi * np.arange(1, harmonics + 1) / period
        turns = (1j * rates) ** order * np.exp(1j * np.outer(x, rates))
        return np.column_stack([np.full(len(x), order == 0), turns.view(float)])

    return design


def fine_grid(interval, knots=(), points=400):
    """Points that crowd towards both sides of each knot, and never touch it."""
    edges = [interval[0], *(k for k in knots if interval[0] < k < interval[1]), interval[1]]
    shares = np.clip((1 - np.cos(np.linspace(0, np.pi, points))) / 2, 1e-9, 1 - 1e-9)
    return np.concatenate([a + (b - a) * shares for a, b in itertools.pairwise(edges)])


def constraints(design, shapes, interval, knots=(), points=400, rough=None):
    """Each constraint's x, its row, and whether it is a derivative's value and not a step.

    The derivative of order ``rough`` may step at the knots, and a shape on the next sees that.
    """
    parts = []
    for shape in [shapes] if isinstance(shapes, str) else shapes:
        order, sign = SHAPES.index(shape) // 2, (-1) ** SHAPES.index(shape)
        x = fine_grid(interval, knots, points)
        parts.append((x, sign * design(x, order), np.ones(len(x))))
        if order - 1 == rough and len(x) > points:
            values = design(x, rough)
            steps = values[points::points] - values[points - 1 : -1 : points]
            parts.append((x[points::points], sign * steps, np.zeros(len(steps))))
    # Where every curve vanishes, a row is mostly rounding.
    kept = [np.abs(rows).max(axis=1) > 1e-7 * np.abs(rows).max() for _, rows, _ in parts]
    return (np.concatenate(each)[np.concatenate(kept)] for each in zip(*parts, strict=True))


@dataclass
class Judged:
    x: np.ndarray
    ratios: np.ndarray
    directions: np.ndarray
    """The whitened constraints, as unit vectors in their own span."""
    lambda01: float
    lambda12: float
    constrained: np.ndarray


def judge(design, coef, cov, shapes, interval, knots=(), margin=0.0, points=400, rough=None):
    x, rows, values = constraints(design, shapes, interval, knots, points, rough)
    root = np.linalg.cholesky(cov)
    errors = np.linalg.norm(rows @ root, axis=1)
    directions, ratios = rows @ root / errors[:, None], (rows @ coef - margin * values) / errors
    _, singular, axes = np.linalg.svd(directions, full_matrices=False)
    span = axes[singular > 1e-7].T
    directions = directions @ span
    z = np.linalg.lstsq(directions, ratios)[0]
    push = directions.T @ nnls(directions.T, -z, maxiter=100_000)[0]
    lambda01, lambda12 = (z + push) @ (z + push), push @ push
    return Judged(x, ratios, directions, lambda01, lambda12, coef + root @ span @ push)


def assert_agrees(result, judged, tolerance=1e-4):
    """The statistics, the constrained fit, ``everywhere`` and ``established``."""
    total = judged.lambda01 + judged.lambda12
    assert len(result.weights.values) == judged.directions.shape[1] + 1
    assert result.lambda01 + result.lambda12 == pytest.approx(total, rel=1e-6)
    # A grid has fewer constraints, so it can only err on one side.
    assert -1e-7 * total <= result.lambda12 - judged.lambda12 <= tolerance * total
    miss = result.constrained.coef - judged.constrained
    assert miss @ np.linalg.solve(result.estimate.cov, miss) <= tolerance * total
    shortfall = (judged.ratios.min() - result.everywhere.statistic) / total**0.5
    assert -1e-7 <= shortfall <= 10 * tolerance
    if isinstance(result.shape, str):
        assert_stretches(result.established, judged.x, judged.ratios - result.band.critical_value)


def assert_stretches(stretches, x, heights):
    """They are where the heights are positive."""
    inside = np.any([(a <= x) & (x <= b) for a, b in stretches] or [x < x], axis=0)
    clear = np.abs(heights) > 1e-6
    assert np.array_equal(inside[clear], heights[clear] > 0)


def count_faces(directions, draws, rng):
    """The weights of a grid's cone, from the dimensions of the faces that projections land on."""
    size = directions.shape[1]
    active = [
        np.count_nonzero(nnls(directions.T, z, maxiter=100_000)[0])
        for z in rng.standard_normal((draws, size))
    ]
    return np.bincount(size - np.array(active), minlength=size + 1) / draws
