"""The weights as the mean of det(I - J + x J), where J is the Jacobian of the projection."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri
from tqdm import tqdm

from posreg.checks import Array
from posreg.errors import ConvergenceError
from posreg.geometry.contact import project_by_contact
from posreg.geometry.trajectory import Trajectory

_REPLICATES = 16
_FIRST_DRAWS = 2**11
_MAX_DRAWS = 2**22
_BLOCK = 2**15


def simulate_weights(
    path: Trajectory,
    tolerance: float,
    rng: np.random.Generator,
    *,
    most_draws: int | None = None,
    progress: bool = False,
) -> tuple[Array, Array, float]:
    """The weights, their standard errors, and how far the raw means miss Gauss-Bonnet.

    Each of 16 independently scrambled Sobol sequences doubles in length until every standard
    error is within ``tolerance``, or the draws reach ``most_draws``.
    """
    from scipy.stats import qmc  # slow to import, and needed only here

    size = path.degree + 1
    engines = [qmc.Sobol(size, rng=child) for child in rng.spawn(_REPLICATES)]
    totals, done, target = np.zeros((_REPLICATES, size + 1)), 0, _FIRST_DRAWS
    with tqdm(desc="weights", unit=" draws", disable=not progress, leave=False) as bar:
        while True:
            bar.total = _REPLICATES * target
            block = min(target - done, _BLOCK)
            together = max(1, min(4, _BLOCK // block))  # so that every thread has work
            for first in list(range(0, _REPLICATES, together)) * ((target - done) // block):
                group = slice(first, first + together)
                # The points are multiples of 2**-30, and zero has no normal quantile.
                z = ndtri(np.vstack([engine.random(block) for engine in engines[group]]) + 2.0**-31)
                polynomials = project_by_contact(path, z, jacobians=True).polynomials
                totals[group] += polynomials.reshape(together, block, -1).sum(axis=1)
                bar.update(len(z))
            done, target = target, 2 * target
            values, errors, check = _summarize(totals / done, _REPLICATES * done)
            if errors.max() <= tolerance or _REPLICATES * done >= (most_draws or math.inf):
                return values, errors, check
            # Errors fall no faster than 1 / draws.
            if errors.max() * done > tolerance * _MAX_DRAWS:
                raise ConvergenceError(
                    f"tol={tolerance:g} is out of reach of simulation: {_REPLICATES * done:,} "
                    f"projections leave a standard error of {errors.max():.1g}"
                )


def _summarize(means: Array, draws: int) -> tuple[Array, Array, float]:
    # A weight that no draw hit is not known to be zero.
    floor = 2 / draws
    even = means[:, ::2].sum(axis=1, keepdims=True)
    check = float(even.mean() - 0.5)
    if abs(check) > 10 * (even.std(ddof=1) / math.sqrt(_REPLICATES) + floor):
        raise ConvergenceError(
            f"the simulated weights miss the Gauss-Bonnet identity by {check:.2g}"
        )
    means = means / (2 * np.where(np.arange(means.shape[1]) % 2, 1 - even, even))
    errors = np.hypot(means.std(axis=0, ddof=1) / math.sqrt(_REPLICATES), floor)
    return means.mean(axis=0), errors, check
