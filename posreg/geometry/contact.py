"""Runs the compiled kernel over a batch, in threads, and refuses what it did not certify."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from posreg.checks import Array
from posreg.errors import ConvergenceError, IllConditionedError
from posreg.geometry.trajectory import Trajectory

_CHUNK = 2048
_MAX_RELATIVE_ERROR = 1e-5


@dataclass(frozen=True, eq=False)
class Contacts:
    """Projections of the rows of z. ``places`` and ``masses`` are those of a lone row."""

    p: Array
    lambda01: Array
    lambda12: Array
    error: Array
    fallbacks: int
    polynomials: Array
    places: Array
    masses: Array


def project_by_contact(path: Trajectory, z: Array, *, jacobians: bool = False) -> Contacts:
    """Project each row. With ``jacobians``, also give det(I - J + x J) for each."""
    # Importing numba takes a third of a second, which `import posreg` need not pay.
    import numba

    from posreg.geometry import kernel

    z = np.require(z, dtype=float, requirements=["C", "W"])
    count, size = z.shape
    grid = np.ascontiguousarray(path.points(path.places(1)).T)
    # No point of a panel is further than this from the chord between its ends.
    sags = np.linalg.norm(path.panels[:, 2:], axis=2).sum(axis=1)
    p, summary = np.empty_like(z), np.empty((count, 4))
    polynomials = np.empty((count if jacobians else 0, size + 1))

    def run(start: int) -> np.ndarray:
        scratch = np.zeros(1, dtype=kernel.SCRATCH)
        scratch["size"], scratch["closed"], scratch["end"] = size, path.closed, len(sags)
        rows = slice(start, start + _CHUNK)
        outputs = p[rows], summary[rows], polynomials[rows]
        heights = np.empty(grid.shape[1])
        kernel.project_rows(scratch, path.panels, grid, sags, heights, z[rows], *outputs)
        return scratch

    last = run(0)[0]
    if count > _CHUNK:
        with ThreadPoolExecutor(numba.get_num_threads()) as pool:
            for _ in pool.map(run, range(_CHUNK, count, _CHUNK)):
                pass

    lambda01, lambda12, mass, status = summary.T
    if (status == kernel.FAILED).any():
        row = int(np.argmax(status == kernel.FAILED))
        raise ConvergenceError(f"the projection of row {row} could not be certified")
    # A dip of depth v lets the squared distance grow by at most 2 v times the total mass.
    relative = 2 * kernel.TOLERANCE * (1 + mass)
    if (relative > _MAX_RELATIVE_ERROR).any():
        raise IllConditionedError(
            f"the interval {path.interval} reaches too far beyond the data for double precision; "
            "shorten it, or make its ends infinite"
        )
    atoms = last["atoms"] if count == 1 else 0
    order = np.argsort(last["place"][:atoms])
    places = last["place"][order]
    scale = np.sqrt(lambda01[:1] + lambda12[:1]).sum() * np.linalg.norm(path.points(places), axis=1)
    return Contacts(
        p=p,
        lambda01=lambda01,
        lambda12=lambda12,
        error=relative * (lambda01 + lambda12),
        fallbacks=int((status == kernel.CERTIFIED_SLOWLY).sum()),
        polynomials=polynomials,
        places=places,
        masses=last["mass"][order] * scale,
    )
