"""Projection onto a cone by either method, in whitened coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from posreg.checks import Array, one_of
from posreg.geometry.cone import Cone
from posreg.geometry.contact import project_by_contact
from posreg.geometry.sdp import Programme, choose_solver


@dataclass(frozen=True, eq=False)
class Projection:
    """The nearest curve that is non-negative on the interval, in the metric of the covariance.

    For a batch, ``coef``, the statistics and ``error`` have one row or entry for each vector.

    Attributes
    ----------
    coef : ndarray
        Its coefficients.
    lambda01, lambda12 : float or ndarray
        Its squared length, and its squared distance from the vector that was projected.
    error : float or ndarray
        How far either statistic may be off, judged from the optimality conditions.
    method, solver : str
        "contact" or "sdp", and what solved it.
    contacts, masses : ndarray or None
        The contact method's certificate for a single vector: the curve is zero at each contact,
        and was raised there by that many standard errors. None for a batch and for the SDP.
    fallbacks : int
        How many vectors needed the slower exchange without Newton's method.
    """

    coef: Array
    lambda01: Any
    lambda12: Any
    error: Any
    method: str
    solver: str
    contacts: Array | None = None
    masses: Array | None = None
    fallbacks: int = 0

    def __repr__(self) -> str:
        if self.coef.ndim == 2:
            return f"Projection({len(self.coef):,} vectors, by {self.solver})"
        return (
            f"Projection(coef=[{', '.join(f'{c:.5g}' for c in self.coef)}], "
            f"lambda01={self.lambda01:.5g}, lambda12={self.lambda12:.5g}, by {self.solver})"
        )


def project_whitened(cone: Cone, z: Array, method: str = "contact") -> Projection:
    """Project one vector or rows of them. ``coef`` is whitened too."""
    one_of(method, "method", ("contact", "sdp"))
    if not np.abs(z).max(initial=0) < 1e150:
        raise ValueError(
            "the curve is over 1e150 standard errors from zero: its statistics overflow"
        )
    rows = np.atleast_2d(z)
    solid = rows if cone.span is None else rows @ cone.span
    contacts = masses = None
    if method == "contact":
        found = project_by_contact(cone.solid, solid)
        p, lambda01, lambda12, error = found.p, found.lambda01, found.lambda12, found.error
        solver, fallbacks = "contact points", found.fallbacks
        if z.ndim == 1:
            contacts, masses = cone.solid.position(found.places), found.masses
    else:
        programme, solver, fallbacks = Programme(cone.solid), choose_solver(), 0
        p, error = np.empty_like(solid), np.empty(len(solid))
        for i, row in enumerate(solid):
            p[i], error[i] = programme.project(row, solver)
        lambda01, lambda12 = (p * p).sum(axis=1), ((p - solid) ** 2).sum(axis=1)
    if cone.span is not None:
        top = cone.root[-1] / np.hypot.reduce(cone.root[-1])
        excess = rows @ top
        excess[np.abs(excess) < 1e-13 * np.linalg.norm(rows, axis=1)] = 0
        p, lambda12 = p @ cone.span.T, lambda12 + excess**2
    if z.ndim == 2:
        return Projection(p, lambda01, lambda12, error, method, solver, fallbacks=fallbacks)
    numbers = lambda01.item(), lambda12.item(), error.item()
    return Projection(p[0], *numbers, method, solver, contacts, masses, fallbacks)
