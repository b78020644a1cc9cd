"""The cone of curves that are non-negative on an interval, in whitened coordinates."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from posreg.checks import Array
from posreg.errors import IllConditionedError
from posreg.geometry.basis import Basis, Polynomials
from posreg.geometry.trajectory import TOO_UNEVEN, Trajectory


class Cone:
    """The vectors z with z . a(x) >= 0 for all x in the interval, where a(x) = root' psi(x).

    On the whole line an odd degree forces the top coefficient to zero. The cone then lies in the
    subspace spanned by the orthonormal columns of ``span``, and ``solid`` is its path there.
    Otherwise ``span`` is None and ``solid`` is ``trajectory``.
    """

    def __init__(self, basis: Basis, root: Array, interval: tuple[float, float]) -> None:
        self.basis, self.root, self.interval = basis, root, interval
        self.size = basis.size
        self.span: Array | None = None
        if basis.degree % 2 and math.isinf(interval[0]) and math.isinf(interval[1]):
            self.span = np.linalg.qr(root[-1:].T, mode="complete")[0][:, 1:]

    @cached_property
    def trajectory(self) -> Trajectory:
        return Trajectory(self.basis, self.root, self.interval)

    @cached_property
    def solid(self) -> Trajectory:
        if self.span is None:
            return _require_room(self.trajectory)
        assert isinstance(self.basis, Polynomials)
        lower = replace(self.basis, degree=self.basis.degree - 1)
        return _require_room(Trajectory(lower, self.root[:-1] @ self.span, self.interval))


def _require_room(path: Trajectory) -> Trajectory:
    """Refuse a cone that rounding would reshape: one that is thin, along a nearly flat path.

    There, nearly opposite constraints add up to one that no single point would show as violated.
    """
    if np.linalg.cond(path.frame) < 1e4:
        return path
    from scipy.optimize import nnls  # slow to import, and rarely needed

    # The cone's inradius is the distance from zero to the convex hull of the path.
    directions = path.directions(path.places(2))
    columns = np.vstack([directions.T, np.ones(len(directions))])
    if nnls(columns, np.eye(len(columns))[-1], maxiter=100 * len(directions))[1] < 1e-6:
        raise IllConditionedError(TOO_UNEVEN)
    return path


def cone_of(basis: Basis, root: Array, interval: tuple[float, float]) -> Cone:
    """The cone, remembered, so that tests and bands on one estimate share their work."""
    return _remembered(basis, np.ascontiguousarray(root, dtype=float).tobytes(), interval)


@lru_cache(maxsize=32)
def _remembered(basis: Basis, root: bytes, interval: tuple[float, float]) -> Cone:
    return Cone(basis, np.frombuffer(root).reshape(basis.size, basis.size), interval)
