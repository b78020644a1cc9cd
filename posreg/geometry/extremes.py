"""Where the standardised curve z . a / |a| turns, and where it is above a level, with no grid."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

from posreg.checks import Array
from posreg.geometry.trajectory import Trajectory


def monotone_pieces(path: Trajectory, z: Array) -> Array:
    """Ascending places, with both ends, between which the standardised curve is monotone."""
    places = [path.places(1)]
    if path.degree == 0 or not z.any():
        return places[0]
    for index, panel in enumerate(path.panels):
        curve = panel @ (z / np.abs(z).max())
        square = np.sum([np.convolve(component, component) for component in panel.T], axis=0)
        slope = 2 * np.convolve(polynomial.polyder(curve), square)
        slope -= np.convolve(curve, polynomial.polyder(square))
        if abs(slope[0]) > np.abs(slope[1:]).sum():
            continue
        roots = polynomial.polyroots(polynomial.polytrim(slope, 1e-14 * np.abs(slope).max()))
        # A spare place does no harm, so complex roots near the axis count too.
        inside = roots.real[(np.abs(roots.real) < 1) & (np.abs(roots.imag) < 0.1)]
        places.append(index + (inside + 1) / 2)
    return np.unique(np.concatenate(places))


def stretches_above(
    path: Trajectory, z: Array, level: float, pieces: Array
) -> tuple[tuple[float, float], ...]:
    """The intervals of x on which the standardised curve exceeds ``level``."""
    above = path.directions(pieces) @ z > level
    changes = np.flatnonzero(above[1:] != above[:-1])
    left, right = pieces[changes], pieces[changes + 1]
    for _ in range(50 if len(changes) else 0):
        middle = (left + right) / 2
        same = (path.directions(middle) @ z > level) == above[changes]
        left, right = np.where(same, middle, left), np.where(same, right, middle)
    edges = np.concatenate([pieces[:1][above[:1]], left, pieces[-1:][above[-1:]]])
    return tuple((float(a), float(b)) for a, b in path.position(edges).reshape(-1, 2))
