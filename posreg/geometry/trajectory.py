"""The path that the whitened design vector a(x) = L' psi(x) traces as x crosses an interval.

With x = center + scale * tan(angle), or u = 2 * angle for a trigonometric curve, a(x) becomes a
form of degree n in (cos, sin), and every kind of interval an arc of at most half a turn. Only the
direction of a(x) matters to a cone, so positive factors are dropped freely.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from posreg.checks import Array
from posreg.errors import IllConditionedError
from posreg.geometry.basis import Basis, Harmonics, Polynomials

# A panel is flat when its direction stays this close to the one at its middle.
_FLATNESS = 0.17
_MAX_PANELS = 4000
TOO_UNEVEN = (
    "the covariance is too ill-conditioned for double precision: the curve is known far better "
    "in some stretches of x than in others; lower the degree"
)


class Trajectory:
    """The directions of a(x), in two forms that are both accurate in any metric.

    ``nodes`` are n + 1 angles whose directions, the rows of ``frame``, are as far apart as can
    be. The basis is evaluated there alone, and all else is interpolated, so rounding in an
    ill-conditioned basis perturbs the metric a little but leaves the path an exact polynomial.

    ``panels[j, k]`` is the coefficient of s**k, for s in [-1, 1], on a short piece of the path.
    A *place* j + (s + 1) / 2 names a point of it.
    """

    def __init__(self, basis: Basis, root: Array, interval: tuple[float, float]) -> None:
        self.basis, self.interval, self.degree = basis, interval, basis.degree
        self._root = root / np.abs(root).max()
        if isinstance(basis, Harmonics):
            share = min((interval[1] - interval[0]) / basis.period, 1.0)
            self.closed = share > 1 - 1e-13
            self.low = math.pi * (interval[0] % basis.period) / basis.period
            self.high = self.low + math.pi * (1.0 if self.closed else share)
        else:
            self._center, self._scale = _precise_region(basis, self._root)
            self.closed = math.isinf(interval[0]) and math.isinf(interval[1])
            self.low, self.high = (
                math.atan(((end - basis.center) / basis.scale - self._center) / self._scale)
                for end in interval
            )
        self.nodes = self._spread_nodes()
        vectors = self._evaluate(self.nodes)
        self.node_lengths = np.linalg.norm(vectors, axis=1)
        self.frame = vectors / self.node_lengths[:, None]
        if not np.isfinite(self.frame).all():
            raise IllConditionedError(TOO_UNEVEN)
        gaps = np.sin(self.nodes[:, None] - self.nodes) + np.eye(len(self.nodes))
        self._lagrange = vectors / gaps.prod(axis=1)[:, None]
        self._lagrange /= np.abs(self._lagrange).max()

    def _evaluate(self, angles: Array) -> Array:
        wide = angles.astype(np.longdouble)
        if isinstance(self.basis, Harmonics):
            design = self.basis.design(angles * self.basis.period / np.pi)
        else:
            cos, sin = np.cos(wide), np.sin(wide)
            design = self.basis.homogeneous(self._center * cos + self._scale * sin, cos)
        return np.asarray(design @ self._root, dtype=float)

    def _spread_nodes(self) -> Array:
        """Raise |det frame| one node at a time. It factors, so only lengths are needed."""
        size = self.degree + 1
        nodes = np.pi * ((np.arange(size) + 0.5) / size - 0.5)
        # Crowded towards the neighbours, so that clustered designs are found in a few sweeps.
        shares = 1 / (1 + np.exp(-np.sinh(np.linspace(-2.4, 2.4, 25))))
        for _ in range(200 if self.degree else 0):
            gain = 0.0
            for j in range(size):
                before = nodes[j - 1] - np.pi * (j == 0)
                after = nodes[(j + 1) % size] + np.pi * (j == size - 1)
                trials = np.append(before + (after - before) * shares, nodes[j])
                gaps = np.abs(np.sin(trials[:, None] - np.delete(nodes, j)))
                lengths = np.linalg.norm(self._evaluate(trials), axis=1)
                with np.errstate(divide="ignore", invalid="ignore"):
                    score = np.log(gaps).sum(axis=1) - np.log(lengths)
                    gain += score.max() - score[-1]
                nodes[j] = trials[np.argmax(score)]
            if not gain > 0.02:
                break
        return nodes

    def vectors(self, angles: Array, order: int = 0) -> Array:
        """a and its first ``order`` derivatives in the angle, as Taylor coefficients.

        The shape is (order + 1, n + 1, len(angles)). Components along a are not meaningful in
        the derivatives, since a is known only up to a factor.
        """
        offsets = angles - self.nodes[:, None]
        slopes = np.cos(offsets) if order else offsets
        return self._expand(np.sin(offsets), slopes, order + 1)

    def _expand(self, values: Array, slopes: Array, terms: int) -> Array:
        """Lagrange's formula in powers of s, where node m's factor is values + s * slopes."""
        size = len(self.nodes)
        products = np.zeros((terms, size, values.shape[1]))
        products[0] = 1.0
        for m in range(size):
            own = products[:, m].copy()
            raised = products[:-1] * slopes[m]
            products *= values[m]
            products[1:] += raised
            products[:, m] = own
        return np.asarray(self._lagrange.T @ products)

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        breaks = np.linspace(self.low, self.high, 2 * self.degree + 5)
        while len(breaks) < _MAX_PANELS:
            # Each panel runs along the chord between two points scaled to give unit vectors.
            lengths = np.linalg.norm(self.vectors(breaks)[0], axis=0)
            radii = lengths ** (-1 / max(self.degree, 1))
            factors = radii * np.sin(breaks - self.nodes[:, None])
            left, right = factors[:, :-1], factors[:, 1:]
            panels = self._expand((right + left) / 2, (right - left) / 2, self.degree + 1)
            bent = np.linalg.norm(panels[1:], axis=1).sum(axis=0) > _FLATNESS
            if not bent.any():
                return breaks, radii, np.ascontiguousarray(panels.transpose(2, 0, 1))
            breaks = np.sort(np.append(breaks, (breaks[:-1] + breaks[1:])[bent] / 2))
        raise IllConditionedError(TOO_UNEVEN)

    @property
    def breaks(self) -> Array:
        """The angles at which panels meet."""
        return self._pieces[0]

    @property
    def panels(self) -> Array:
        return self._pieces[2]

    def places(self, per_panel: int) -> Array:
        """Places that are roughly even in arc length, with both ends."""
        return np.arange(len(self.panels) * per_panel + 1) / per_panel

    def _split(self, places: ArrayLike) -> tuple[np.ndarray, Array]:
        places = np.asarray(places, dtype=float)
        index = np.minimum(places.astype(int), len(self.panels) - 1)
        return index, places - index

    def points(self, places: ArrayLike) -> Array:
        """The panels' own vectors, of length near one, along a new last axis."""
        index, share = self._split(places)
        powers = (2 * share[..., None] - 1) ** np.arange(self.degree + 1)
        return np.asarray(np.einsum("...k,...ki->...i", powers, self.panels[index]))

    def directions(self, places: ArrayLike) -> Array:
        points = self.points(places)
        return np.asarray(points / np.linalg.norm(points, axis=-1, keepdims=True))

    def position(self, places: ArrayLike) -> Array:
        """The user's x at each place."""
        breaks, radii, _ = self._pieces
        index, share = self._split(places)
        width = breaks[index + 1] - breaks[index]
        near, far = (1 - share) * radii[index], share * radii[index + 1]
        angles = breaks[index] + np.arctan2(far * np.sin(width), near + far * np.cos(width))
        low, high = self.interval
        if isinstance(self.basis, Harmonics):
            x = low + (angles - self.low) * self.basis.period / np.pi
        else:
            x = self.basis.center + self.basis.scale * (self._center + self._scale * np.tan(angles))
        x = np.where(index + share == 0, low, np.clip(x, low, high))
        return np.where(index + share == len(self.panels), high, x)

    @cached_property
    def length(self) -> float:
        """The length of the path of a / |a| on the unit sphere."""
        nodes, weights = np.polynomial.legendre.leggauss(12)
        exponents = np.arange(self.degree + 1)
        points = nodes[:, None] ** exponents @ self.panels
        slopes = exponents * nodes[:, None] ** np.maximum(exponents - 1, 0) @ self.panels
        squares = (points * points).sum(axis=-1, keepdims=True)
        across = slopes - points * (points * slopes).sum(axis=-1, keepdims=True) / squares
        return float((np.sqrt((across * across / squares).sum(axis=-1)) @ weights).sum())


def _precise_region(basis: Polynomials, root: Array) -> tuple[float, float]:
    """The centre and half-width, in the basis's own variable, of where the curve is known best."""
    n = basis.degree
    if n == 0:
        return 0.0, 1.0
    own = replace(basis, center=0.0, scale=1.0)
    second, top = (own.to_display() @ root)[-2:]
    top_length = np.hypot.reduce(top)
    center = float(-(second @ (top / top_length)) / (n * top_length))
    return center, float((np.hypot.reduce(own.design(center) @ root) / top_length) ** (1 / n))
