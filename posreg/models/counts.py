"""Responders and counts, by iteratively reweighted least squares.

At the maximum, the fit is a weighted least-squares fit of a working response. Every model for the
errors then applies to that, as it does to measurements.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from posreg.checks import Array
from posreg.curves.context import Diagnostic
from posreg.errors import ConvergenceError, TooFewError
from posreg.models.design import Design
from posreg.models.observations import Observations


@dataclass(frozen=True)
class Family:
    inverse_link: Callable[[Array], Array]
    link: Callable[[Array], Array]
    bounded: bool
    """Whether a count cannot pass its size."""
    scale: str
    ratio: str


FAMILIES = {
    "binomial": Family(special.expit, special.logit, True, "log odds", "log odds ratio"),
    "poisson": Family(np.exp, np.log, False, "log rate", "log rate ratio"),
}
_FAR = 30.0
"""A linear predictor this far from its start is on its way to infinity."""


def sizes_of(data: Observations) -> Array:
    return np.ones(len(data)) if data.sizes is None else data.sizes


def linearize(design: Design) -> tuple[Observations, tuple[Diagnostic, ...]]:
    """The working response and weights at the fit, and a warning if there was separation."""
    data, family = design.data, FAMILIES[str(design.data.family)]
    if not data.y.any() or (family.bounded and (data.y == sizes_of(data)).all()):
        every = "the maximum" if data.y.any() else "zero"
        raise TooFewError(f"every value of {data.y_name} is {every}, so there is no curve to fit")
    frame, upper = np.linalg.qr(design.dense)
    skip = design.free_means
    design.require_full_rank(upper[skip:, skip:], np.linalg.norm(upper[:, skip:], axis=0))
    warnings: tuple[Diagnostic, ...] = ()
    if (found := _maximize(frame, data, family, penalized=False)) is None:
        found = _maximize(frame, data, family, penalized=True)
        message = (
            f"Separation: in part of the range of {data.x_name}, {data.y_name} is always "
            f"{'none or all' if family.bounded else 'zero'}, so the likelihood has no maximum. "
            "Firth's penalty was used, which keeps the curve finite and the tests cautious."
        )
        warnings = (Diagnostic("separation", message),)
    if found is None:
        raise ConvergenceError(
            f"the fit of {design.basis.describe()} to the counts did not converge"
        )
    return replace(data, y=found[0], weights=found[1], family=None, known_variance=True), warnings


def _maximize(
    frame: Array, data: Observations, family: Family, penalized: bool
) -> tuple[Array, Array] | None:
    sizes = sizes_of(data)
    overall = family.link(np.array(data.y.sum() / sizes.sum()))
    start = family.link((data.y + 0.5) / (sizes + 1 if family.bounded else sizes))
    eta, last = frame @ (frame.T @ (start + overall)) / 2, np.inf
    pace = 1.0
    for _ in range(500 if penalized else 60):
        mean = family.inverse_link(eta)
        # 1 - mean would round to zero, and a curve on its way to infinity would seem to be still.
        rest = special.expit(-eta) if family.bounded else 1.0
        weights = np.maximum(sizes * mean * rest, 1e-100)
        misses = data.y * rest - (sizes - data.y if family.bounded else sizes) * mean
        weighted, upper = np.linalg.qr(frame * np.sqrt(weights)[:, None])
        if penalized:  # Firth (1993): half of each row's leverage is added to its count.
            leverage = np.vecdot(weighted, weighted)
            misses = misses + leverage * (0.5 - mean if family.bounded else 0.5)
        elif np.linalg.cond(upper) > 1e7:
            return None
        whitened = np.linalg.solve(upper.T, frame.T @ misses)
        step = frame @ np.linalg.solve(upper, whitened)
        size = float(np.linalg.norm(whitened))
        # A step is judged by what it does in standard errors, and to eta: under separation the
        # first shrinks, while the second never does.
        if size < 1e-8 and np.abs(step).max() < 1e-4 * max(1, np.abs(eta).max() / _FAR):
            return eta + misses / weights, weights
        pace, last = (pace / 2 if size > last else min(1.0, 1.2 * pace)), size
        live = np.abs(eta - overall) < _FAR
        eta = eta + step * min(pace, 3 / np.abs(step[live]).max(initial=1e-300))
        if not family.bounded and eta.max() > 600:
            return None
    return None


def overdispersion(
    misses: Array, variances: Array, excess: Array | float, leverage: Array
) -> dict[str, float]:
    """Pearson's statistic, against a chi-squared law stretched for the kurtosis of small counts.

    That kurtosis is 1 / variance + ``excess``.
    """
    informative = variances > 0.02
    pearson = (misses**2 / variances)[informative].sum()
    free, kurtosis = (1 - leverage)[informative], (1 / variances + excess)[informative]
    if free.sum() < 0.5:
        return {}
    stretch = max(1 + kurtosis @ free**3 / (2 * free.sum()), 0.5)
    return {"overdispersion": special.chdtrc(free.sum() / stretch, pearson / stretch)}
