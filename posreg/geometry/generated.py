"""The cone that a long sequence of vectors generates, as the dual of a cone of constraints.

The distance from z to the generated cone C is the length of the projection of -z onto
K = {p : p . g >= 0 for every generator g}. So the same kernel serves, with the two statistics
swapped and the weights reversed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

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
    """``generators`` are unit vectors, in an order in which neighbours are mostly close.

    ``dual`` has only some of them, among them those at ``keep``. That makes C a little smaller, so
    a p-value from its weights errs on the large side.
    """

    def __init__(self, generators: Array, keep: Sequence[int] = ()) -> None:
        self.generators = generators
        cosines = np.einsum("ij,ij->i", generators[1:], generators[:-1])
        steps = np.sqrt(np.maximum(2 - 2 * cosines, 0))
        chosen = np.ones(len(generators), dtype=bool)
        # Both sides of a jump are corners of the cone.
        passed = np.diff(np.floor(np.cumsum(steps) / _SPACING), prepend=0) > 0
        chosen[1:-1] = passed[:-1] | (steps[1:] > _SPACING)
        if (count := int(chosen.sum())) > _MOST_KEPT:
            chosen &= np.cumsum(chosen) % (count // _MOST_KEPT + 1) == 0
        chosen[list(keep)] = True
        self._chosen = np.flatnonzero(chosen)
        self.dual = _remembered(generators[chosen].tobytes(), generators.shape[1])

    def squared_distance(self, z: Array) -> Array:
        """From each row of z to the cone of all the generators."""
        if len(self.generators) <= _MANY:
            return Layout.of_points(self.generators).project(-z).lambda01
        return np.array([self._by_exchange(-row) for row in z])

    def _by_exchange(self, z: Array) -> float:
        """Solve with a few generators, add those around each violation, and repeat."""
        working, last = self._chosen, len(self.generators) - 1
        offsets = np.unique(np.round(np.sinh(np.linspace(-7, 7, 41)))).astype(int)
        while True:
            found = Layout.of_points(self.generators[working]).project(z[None])
            heights = self.generators @ found.p[0]
            violated = np.flatnonzero(heights < -2e-13 * np.linalg.norm(z))
            if not len(violated):
                return float(found.lambda01[0])
            deepest = violated[dips(heights[violated])]
            deepest = deepest[np.argsort(heights[deepest])[:200]]
            near = np.clip(deepest[:, None] + offsets, 0, last)
            wider = np.union1d(working, near[heights[near] < 0])
            if len(wider) == len(working):  # What is left is rounding in the product above.
                return float(found.lambda01[0])
            working = wider


@lru_cache(maxsize=64)
def _remembered(points: bytes, size: int) -> Cone:
    return Cone.of_points(np.frombuffer(points).reshape(-1, size))
