"""True curves, designs and errors, from which the study's data sets are put together."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import signal, special

from posreg.checks import Array

Data = dict[str, Array]
World = Callable[[np.random.Generator], Data]

TRUTHS: dict[str, Callable[[Array], Array]] = {
    "flat": lambda x: 0 * x,
    "line": lambda x: x,
    "step": lambda x: 1.0 * (x > 0.45),
    "stairs": lambda x: np.floor(4 * x) / 3,
    "hinge": lambda x: 2.5 * np.maximum(x - 0.6, 0),
    "plateau": lambda x: np.minimum(x / 0.3, 1),
    "sigmoid": lambda x: special.expit(20 * x - 10),
    "dip": lambda x: x - 0.45 * np.exp(-((x - 0.5) ** 2) / (2 * 0.07**2)),
    "downturn": lambda x: np.minimum(x / 0.4, 1) - 0.5 * np.maximum(x - 0.7, 0),
    "decay": lambda x: np.exp(-6 * x),
    "ramp down": lambda x: 2.5 * np.maximum(0.4 - x, 0),
    "U": lambda x: 2.4 * (x - 0.5) ** 2,
    "V": lambda x: np.maximum(1 - x / 0.6, x - 0.6),
}

DESIGNS: dict[str, Callable[[int], Array]] = {
    "even": lambda rows: np.linspace(0, 1, rows),
    "uneven": lambda rows: np.sort(np.random.default_rng(rows).beta(1, 2.5, rows)),
    "five doses": lambda rows: np.sort(np.arange(rows) % 5) / 4,
    "unequal doses": lambda rows: (
        np.sort(np.array([0, 0, 0, 0, 1, 1, 2, 2, 3, 4] * (rows // 10))) / 4
    ),
}


def noise(kind: str, x: Array, rng: np.random.Generator) -> Array:
    """Errors whose standard deviation is about one. "AR 0.8" has that correlation."""
    if kind == "t3":
        return rng.standard_t(3, len(x)) / np.sqrt(3)
    if kind == "skewed":
        return rng.exponential(size=len(x)) - 1
    normal = rng.standard_normal(len(x))
    if kind.startswith("AR"):
        phi = float(kind.split()[1])
        normal[1:] *= np.sqrt(1 - phi * phi)
        return np.asarray(signal.lfilter([1], [1, -phi], normal))
    spreads = {"normal": 1, "fanning": (1 + 4 * x) / 3, "noisy ends": 0.5 + 6 * (x - 0.5) ** 2}
    return np.asarray(normal * spreads[kind])


def series(truth: str, rows: int, design: str, errors: str = "normal", sd: float = 0.1) -> World:
    x = DESIGNS[design](rows)
    return lambda rng: {"x": x, "y": TRUTHS[truth](x) + sd * noise(errors, x, rng)}


def panel(
    subjects: int, visits: int, slopes: float = 0.0, errors: str = "normal", missed: float = 0.0
) -> World:
    """A flat mean. Subjects have levels of their own, and slopes with this standard deviation."""
    times = np.linspace(0, 1, visits)
    x, subject = np.tile(times, subjects), np.repeat(np.arange(subjects), visits)
    kept = np.random.default_rng(subjects).random(len(x)) >= missed

    def draw(rng: np.random.Generator) -> Data:
        levels, own = rng.standard_normal((2, subjects))
        within = np.concatenate([noise(errors, times, rng) for _ in range(subjects)])
        y = levels[subject] + slopes * own[subject] * x + within
        columns = {"x": x, "y": y, "subject": subject, "arm": subject % 2}
        return {name: values[kept] for name, values in columns.items()}

    return draw


def counts(family: str, rows: int, size: int, mean: float, scatter: float = 0.0) -> World:
    """A flat mean at five doses, with ``size`` at risk in each row."""
    x, sizes = DESIGNS["five doses"](rows), np.full(rows, size)

    def draw(rng: np.random.Generator) -> Data:
        shift = scatter * rng.standard_normal(rows)
        if family == "poisson":
            return {"x": x, "size": sizes, "y": 1.0 * rng.poisson(size * mean * np.exp(shift))}
        chance = special.expit(special.logit(mean) + shift)
        return {"x": x, "size": sizes, "y": 1.0 * rng.binomial(size, chance)}

    return draw
