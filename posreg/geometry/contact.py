"""Lays a cone out for the kernel, runs it in threads, and refuses what it did not certify."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from posreg.checks import Array
from posreg.errors import ConvergenceError, IllConditionedError
from posreg.geometry.arc import Arc

_CHUNK = 2048
_MAX_RELATIVE_ERROR = 1e-5


@dataclass(frozen=True, eq=False)
class Contacts:
    """Projections of the rows of z. ``places`` and ``masses`` are those of the last row."""

    p: Array
    lambda01: Array
    lambda12: Array
    error: Array
    fallbacks: int
    polynomials: Array
    places: Array
    masses: Array
    """Per unit of |z|."""


class Layout:
    """Every arc's panels, end to end, so that one number names a place on any of them.

    ``panels[g]`` starts at ``vertices[g]``. It is constant where an arc ends, and for a lone point.
    A row of ``bounds`` has the corners on either side of that panel, and how far it may sag from
    its chord. ``grid`` has the vertices again, transposed in blocks of sixteen.
    """

    def __init__(self, vertices: Array, panels: Array, bounds: Array) -> None:
        count, self.size = vertices.shape
        self.vertices, self.bounds = vertices, bounds
        self.panels = np.zeros((count, panels.shape[1], -(-self.size // 4) * 4))
        self.panels[:, :, : self.size] = panels
        padded = np.zeros((-(-count // 16) * 16, self.size))
        padded[:count] = vertices
        self.grid = np.ascontiguousarray(padded.reshape(-1, 16, self.size).swapaxes(1, 2))

    @classmethod
    def of_points(cls, points: Array) -> Layout:
        """For the cone whose constraints are these unit vectors."""
        bounds = np.zeros((len(points), 3))
        bounds[:, :2] = np.arange(len(points))[:, None]
        return cls(points, points[:, None], bounds)

    @classmethod
    def of_arcs(cls, arcs: Sequence[Arc]) -> Layout:
        terms = max(arc.terms for arc in arcs)
        vertices, panels, bounds, start = [], [], [], 0
        for arc in arcs:
            vertices.append(arc.points(arc.vertices))
            block = np.zeros((len(vertices[-1]), terms if terms > 2 else 1, arc.size))
            block[:, 0] = vertices[-1]
            limits = np.zeros((len(block), 3))
            limits[:, :2] = start + np.arange(len(block))[:, None]
            if arc.terms > 2:
                corners = np.array([0, *arc.corners, len(arc.panels)])
                block[:-1, : arc.terms] = arc.panels
                # A dip inside a gap that rounding left between two panels could never be filled.
                block[:-1, :2] += (vertices[-1][1:] - arc.panels.sum(axis=1))[:, None] / 2
                after = np.searchsorted(corners, arc.vertices[:-1], side="right")
                limits[:-1, 0], limits[:-1, 1] = start + corners[after - 1], start + corners[after]
                limits[:-1, 2] = np.linalg.norm(arc.panels[:, 2:], axis=2).sum(axis=1)
            panels.append(block)
            bounds.append(limits)
            start += len(block)
        return cls(np.vstack(vertices), np.vstack(panels), np.vstack(bounds))

    def project(self, z: Array, *, jacobians: bool = False) -> Contacts:
        """Project each row. With ``jacobians``, also give det(I - J + x J) for each."""
        # Importing numba takes a third of a second, which `import posreg` need not pay.
        import numba

        from posreg.geometry import kernel

        z = np.require(z, dtype=float, requirements=["C", "W"])
        p, summary = np.empty_like(z), np.empty((len(z), 4))
        polynomials = np.empty((len(z) if jacobians else 0, self.size + 1))

        def run(rows: slice) -> np.ndarray:
            scratch = np.zeros(1, dtype=kernel.SCRATCH)
            cone = self.panels, self.grid, self.bounds, np.empty(16 * len(self.grid))
            kernel.project_rows(scratch, *cone, z[rows], p[rows], summary[rows], polynomials[rows])
            return scratch

        chunks = [slice(start, start + _CHUNK) for start in range(0, max(len(z), 1), _CHUNK)]
        threads = numba.get_num_threads() if len(chunks) > 1 else 1
        # Between chunks, Python can answer Ctrl-C.
        with ThreadPoolExecutor(threads) as pool:
            for scratch in (pool.map if threads > 1 else map)(run, chunks):
                last = scratch[0]

        lambda01, lambda12, mass, status = summary.T
        # A dip of depth v lets the squared distance grow by at most 2 v times the total mass.
        relative = 2 * kernel.TOLERANCE * (1 + mass)
        if status.max(initial=0) == kernel.FAILED:
            raise ConvergenceError("a projection onto the shape's cone could not be certified")
        if relative.max(initial=0) > _MAX_RELATIVE_ERROR:
            raise IllConditionedError(
                "the interval reaches too far beyond the data, or across too wide a gap in them, "
                "for double precision; shorten it, make its ends infinite, or lower the degree"
            )
        return Contacts(
            p=p,
            lambda01=lambda01,
            lambda12=lambda12,
            error=relative * (lambda01 + lambda12),
            fallbacks=int(np.count_nonzero(status)),
            polynomials=polynomials,
            places=last["place"][: last["atoms"]],
            masses=last["mass"][: last["atoms"]],
        )
