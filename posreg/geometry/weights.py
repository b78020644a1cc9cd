"""Chooses a route to the chi-bar-squared weights, and checks what comes back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from posreg.checks import Array, frozen, generator, one_of, positive_number
from posreg.errors import ConvergenceError
from posreg.geometry.cone import Cone
from posreg.geometry.importance import sample_rare_weights
from posreg.geometry.simulation import simulate_weights
from posreg.geometry.trajectory import Trajectory
from posreg.geometry.volumes import MAX_INTEGRATED_DEGREE, integrate_weights


@dataclass(frozen=True, eq=False)
class Weights:
    """The mixing probabilities of the null laws.

    Attributes
    ----------
    values : ndarray
        w_0 to w_{n+1}. They are non-negative and sum to one.
    errors : ndarray
        For integration, generous estimates of the error; for simulation, standard errors.
    method : str
        The route taken: "integration" or "projection", followed by "+ importance sampling" if a
        small p-value needed it.
    check : float
        By how much the weights missed the Gauss-Bonnet identity before it was imposed.
    """

    values: Array
    errors: Array
    method: str
    check: float

    def __repr__(self) -> str:
        values = ", ".join(f"{value:.4f}" for value in self.values)
        return f"Weights([{values}], by {self.method}, errors below {_round_up(self.errors.max())})"


def _round_up(error: float) -> str:
    return f"{10.0 ** np.ceil(np.log10(max(error, 1e-8))):.0e}"


def cone_weights(
    cone: Cone,
    method: str = "auto",
    tol: float | None = None,
    rng: Any = None,
    progress: bool | None = None,
) -> Weights:
    one_of(method, "method", ("auto", "integration", "projection"))
    tol = None if tol is None else positive_number(tol, "tol")
    if method == "integration" and cone.solid.degree > MAX_INTEGRATED_DEGREE:
        raise ValueError(
            f"method='integration' reaches degree {MAX_INTEGRATED_DEGREE}, not "
            f"{cone.basis.degree}; use method='projection'"
        )
    progress = cone.basis.degree > 12 if progress is None else progress
    if rng is None:
        return _remembered(cone, method, tol, progress)
    return _compute(cone, method, tol, progress, generator(rng))


@lru_cache(maxsize=32)
def _remembered(cone: Cone, method: str, tol: float | None, progress: bool) -> Weights:
    return _compute(cone, method, tol, progress, generator(None))


def _compute(
    cone: Cone, method: str, tol: float | None, progress: bool, rng: np.random.Generator
) -> Weights:
    path = cone.solid
    if method == "integration" or (method == "auto" and path.degree <= 4):
        try:
            return _package(cone, *_integrate(path, tol), "integration")
        except ConvergenceError:
            if method == "integration":
                raise
    default = 7e-5 if path.degree <= 4 else 1e-3 if path.degree <= 12 else 2e-3
    most_draws = None if tol or path.degree > 4 else 2**20
    found = simulate_weights(path, tol or default, rng, most_draws=most_draws, progress=progress)
    return _package(cone, *found, "projection")


def _integrate(path: Trajectory, tol: float | None) -> tuple[Array, Array, float]:
    if path.degree == 0:
        return np.full(2, 0.5), np.zeros(2), 0.0
    aim, acceptable, budget = {
        4: (5e-7, 1e-4, 150_000),
        5: (1e-4, 1e-2, 400_000),
        6: (1e-3, 1e-2, 1_000_000),
    }.get(path.degree, (5e-9, 1e-4, 100_000))
    if tol:
        aim, acceptable, budget = min(tol / 2, 1e-3), tol, 5 * budget
    values, errors = integrate_weights(path, aim, budget)

    # The top weight comes from one identity. The other is a check: it shows a missed peak.
    checked = slice(path.degree % 2, None, 2)
    check = float(values[checked].sum() - 0.5)
    if abs(check) <= min(errors[checked].sum(), acceptable):
        values, errors = _impose_gauss_bonnet(np.append(values, 0), np.append(errors, 1e100))
        if errors.max() <= acceptable:
            return values, errors, check
    raise ConvergenceError(
        f"the volume integrals did not reach {acceptable:g}: their error is about "
        f"{errors.max():.1g}, and they miss the Gauss-Bonnet identity by {abs(check):.1g}"
    )


def _impose_gauss_bonnet(values: Array, errors: Array) -> tuple[Array, Array]:
    """Make the even and the odd weights each sum to 1/2, moving the least certain most."""
    values, errors = np.maximum(values, 0), errors.copy()
    for parity in (0, 1):
        w, e = values[parity::2], errors[parity::2]
        shares = (e + 1e-10 * w) ** 2
        w[:] = np.maximum(w + (0.5 - w.sum()) * shares / shares.sum(), 0)
        w *= 0.5 / w.sum()
        worst = np.argmax(e)
        e[worst] = min(e[worst], np.delete(e, worst).sum() + 1e-16)
    return values, errors


def _package(cone: Cone, values: Array, errors: Array, check: float, method: str) -> Weights:
    missing = (0, cone.size + 1 - len(values))
    return Weights(frozen(np.pad(values, missing)), frozen(np.pad(errors, missing)), method, check)


def sharpen(cone: Cone, weights: Weights, emphasis: Array, rtol: float, rng: Any) -> Weights:
    """Improve the weights that matter to ``values @ emphasis``, aiming at that relative error."""
    solid = slice(cone.solid.degree + 2)
    values, errors = sample_rare_weights(cone.solid, emphasis[solid], rtol, generator(rng))
    better = errors < weights.errors[solid]
    if not better.any():
        return weights
    merged = _impose_gauss_bonnet(
        np.where(better, values, weights.values[solid]),
        np.where(better, errors, weights.errors[solid]),
    )
    route = weights.method.split()[0] + " + importance sampling"
    return _package(cone, *merged, weights.check, route)
