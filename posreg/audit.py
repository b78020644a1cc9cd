"""Random designs, kind and unkind, and an independent judge of their weights."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable

import numpy as np

import posreg
from posreg import paper
from posreg.checks import Array
from posreg.geometry.projection import project_whitened
from posreg.inference.cones import cone_of
from posreg.notebook import design_estimate

__all__ = ["count_fallbacks", "judge_weights", "random_case"]


def random_case(
    degree: int, rng: np.random.Generator
) -> tuple[posreg.Estimate, tuple[float, float]]:
    """An even, random or log-spaced design in [-1, 1], and any of six kinds of interval."""
    count = int(rng.integers(2 * degree + 2, 4 * degree + 8))
    lowest = 10 ** -rng.uniform(0, min(3, 12 / degree))
    designs = np.linspace(0, 1, count), rng.random(count), np.geomspace(lowest / 2, 1, count)
    x = designs[rng.integers(3)]
    x = 2 * (x - x.min()) / np.ptp(x) - 1
    start, width, reach = (
        rng.uniform(-1, 0.8),
        10 ** rng.uniform(-2.5, 0),
        10 ** rng.uniform(0.1, 2),
    )
    intervals = [
        (-1.0, 1.0),
        (start, start + width),
        (-reach, reach * rng.uniform(0.5, 2)),
        (1.0, 1 + reach),
        (start, math.inf),
        (-math.inf, math.inf),
    ]
    return design_estimate(x, degree), intervals[rng.integers(6)]


def count_fallbacks(
    degrees: Iterable[int], designs: int, draws: int, rng: np.random.Generator
) -> tuple[int, int]:
    """Project normal draws in random cases. Returns how many, and how many needed the fallback."""
    total = fallbacks = 0
    for degree in degrees:
        for _ in range(designs):
            estimate, interval = random_case(degree, rng)
            z = rng.standard_normal((draws, degree + 1))
            fallbacks += project_whitened(cone_of(estimate, interval), z).fallbacks
            total += draws
    return total, fallbacks


def judge_weights(
    estimate: posreg.Estimate, interval: tuple[float, float], rng: np.random.Generator
) -> tuple[Array, Array, str]:
    """The weights by another route than the default's, their errors, and the route's name."""
    n, (a, b) = estimate.degree, interval
    has_chart = paper.has_charts(n, interval)
    if n == 1 and has_chart:
        ends = np.array([paper.psi(a, 1), paper.psi(b, 1)]) @ np.linalg.cholesky(estimate.cov)
        share = math.atan2(abs(np.linalg.det(ends)), ends[0] @ ends[1]) / (2 * math.pi)
        return np.array([share, 0.5, 0.5 - share]), np.full(3, 1e-15), "closed form"
    if n <= 4 and has_chart:
        coarse, fine = (paper.weights(estimate.cov, interval, size) for size in (20_000, 80_000))
        error = np.abs(fine - coarse).max() + abs(fine.sum() - 1) + 1e-14
        if error < 1e-5:
            return fine, np.full(n + 2, error), "the paper's integrals"
    if n in (5, 6):
        with contextlib.suppress(posreg.ConvergenceError):
            exact = posreg.chibar_weights(estimate, interval, method="integration")
            if exact.errors.max() < 3e-4:
                return exact.values, exact.errors, "integration"
    tol = (
        3e-4
        if n <= 4 and posreg.chibar_weights(estimate, interval).method != "projection"
        else None
    )
    runs = [
        posreg.chibar_weights(
            estimate, interval, method="projection", tol=tol, rng=child, progress=False
        )
        for child in rng.spawn(16)
    ]
    errors = np.sqrt(np.sum([run.errors**2 for run in runs], axis=0)) / len(runs)
    return np.mean([run.values for run in runs], axis=0), errors, "16 simulations"
