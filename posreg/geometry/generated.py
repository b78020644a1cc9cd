"""The cone that a long sequence of vectors generates, as the dual of a cone of constraints.

The distance from z to the generated cone C is the length of the projection of -z onto
K = {p : p . g >= 0 for every generator g}. So the same kernel serves, with the two statistics
swapped and the weights reversed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from posreg.checks import Array
from posreg.geometry.cone import Cone
from posreg.geometry.contact import Layout
from posreg.geometry.search import dips

_SPACING = 0.05
"""Radians between the generators that the weights keep."""
_MOST_KEPT = 1500
_MANY = 4000


class Generated:
    """The generators are ``vectors @ frame``, in an order in which neighbours are mostly close.

    ``dual`` has only some of them, among them those at ``keep``. That makes C a little smaller, so
    a p-value from its weights errs on the large side.
    """

    def __init__(
        self, vectors: Array, frame: Array | None = None, keep: Sequence[int] = ()
    ) -> None:
        self._vectors = vectors
        self._frame = np.eye(vectors.shape[1]) if frame is None else frame
        rows = _spread_out(len(vectors))
        self._longest = np.linalg.norm(vectors[rows] @ self._frame, axis=1).max()
        rows, self._sample = self._units(rows)
        chosen = _thinned(self._sample)
        chosen |= np.isin(rows, keep) if len(keep) else False
        self._chosen = rows[chosen]
        self.dual = _remembered(self._sample[chosen].tobytes(), self._frame.shape[1])

    def _units(self, rows: np.ndarray) -> tuple[np.ndarray, Array]:
        """Those of these rows whose generators are not zero, and their directions."""
        generators = self._vectors[rows] @ self._frame
        lengths = np.sqrt(np.vecdot(generators, generators))
        kept = lengths > 1e-13 * self._longest
        return rows[kept], generators[kept] / lengths[kept, None]

    def squared_distance(self, z: Array) -> Array:
        """From each row of z to the cone of all the generators."""
        if len(self._vectors) <= _MANY:
            return self._layout.project(-z).lambda01
        return np.array([self._by_exchange(-row) for row in z])

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of_points(self._sample)

    def _by_exchange(self, z: Array) -> float:
        """Solve with a few generators, add those around each violation, and repeat."""
        working, last = self._chosen, len(self._vectors) - 1
        offsets = np.unique(np.round(np.sinh(np.linspace(-7, 7, 41)))).astype(int)
        while True:
            found = Layout.of_points(self._units(working)[1]).project(z[None])
            heights = self._vectors @ (self._frame @ found.p[0])
            if not len(violated := np.flatnonzero(heights < 0)):
                break
            deepest = violated[dips(heights[violated])]
            deepest = deepest[np.argsort(heights[deepest])[:200]]
            near, units = self._units(np.unique(np.clip(deepest[:, None] + offsets, 0, last)))
            wider = np.union1d(working, near[units @ found.p[0] < -2e-13 * np.linalg.norm(z)])
            if len(wider) == len(working):  # What is left is rounding.
                break
            working = wider
        return float(found.lambda01[0])


def _spread_out(count: int) -> np.ndarray:
    """Every row; or, of many, an even sample and all those near the ends, where x may be sparse."""
    if count <= _MANY:
        return np.arange(count)
    inner = np.linspace(100, count - 101, _MOST_KEPT).astype(int)
    return np.concatenate([np.arange(100), inner, np.arange(count - 100, count)])


def _thinned(units: Array) -> np.ndarray:
    steps = np.sqrt(np.maximum(2 - 2 * np.vecdot(units[1:], units[:-1]), 0))
    chosen = np.ones(len(units), dtype=bool)
    # Both sides of a jump are corners of the cone.
    passed = np.diff(np.floor(np.cumsum(steps) / _SPACING), prepend=0) > 0
    chosen[1:-1] = passed[:-1] | (steps[1:] > _SPACING)
    if (count := int(chosen.sum())) > _MOST_KEPT:
        chosen &= np.cumsum(chosen) % (count // _MOST_KEPT + 1) == 0
    return chosen


@lru_cache(maxsize=64)
def _remembered(points: bytes, size: int) -> Cone:
    return Cone.of_points(np.frombuffer(points).reshape(-1, size))
