"""The compiled contact-point projection.

The projection of z is p = z + sum_j mass_j a(place_j), with positive masses, where the curve
p . a is non-negative and zero at each place. The kernel solves the problem on the panels' ends by
Lawson and Hanson's method, merges atoms that straddle a dip, moves them by Newton's method, and
then bounds the curve from below on every panel. If that finds a dip, it adds an atom there.

It is one file because numba's cache watches only the file of the outermost function. Scratch
space is one record of fixed size: nothing is allocated, and every stride is a constant.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from posreg.checks import Array
from posreg.geometry.basis import MAX_DEGREE

TOLERANCE = 1e-13
"""A certified curve is nowhere below -TOLERANCE * |z| standard errors."""
CERTIFIED, CERTIFIED_SLOWLY, FAILED = 0, 1, 2

_NEWTON_ROUNDS = 40
_EXCHANGE_ROUNDS = 3000
_SIZE = MAX_DEGREE + 2
_ROWS = 2 * _SIZE
_DEPTH = 64

SCRATCH = np.dtype(
    [
        ("size", "i8"),
        ("closed", "i8"),
        ("end", "f8"),  # the last place
        ("z", "f8", _SIZE),
        ("p", "f8", _SIZE),
        ("atoms", "i8"),
        ("factored", "i8"),  # how many atoms q and r hold
        ("place", "f8", _SIZE),
        ("mass", "f8", _SIZE),
        ("column", "f8", (_SIZE, _SIZE)),
        ("trials", "i8"),  # Newton's method works on a copy of the atoms
        ("movers", "i8"),
        ("trial_place", "f8", _SIZE),
        ("trial_mass", "f8", _SIZE),
        ("mover", "i8", _SIZE),
        ("jet", "f8", (_SIZE, 3, _SIZE)),  # a, a' and a'' at each trial place
        ("q", "f8", (_SIZE, _ROWS)),
        ("r", "f8", (_SIZE, _SIZE)),
        ("residual", "f8", _ROWS),
        ("predicted", "f8", _SIZE),
        ("step", "f8", _SIZE),
        ("curve", "f8", _SIZE),
        ("stack", "f8", (_DEPTH, 2)),
        ("lowest", "f8"),
        ("lowest_place", "f8"),
    ],
    align=True,
)

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_jit: Any = numba.njit  # Its type stubs lack the options that skip unused wrappers.
_inner = _jit(no_cpython_wrapper=True, **_OPTIONS)


def _entry(function: Callable[..., None]) -> Any:
    try:
        return _jit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # Neither the install nor the home folder is writable.
        return _jit(function, nogil=True, **_OPTIONS)


@_inner
def _evaluate(w: Any, panels: Array, place: float, slot: int) -> None:
    panel = min(int(place), panels.shape[0] - 1)
    s = 2.0 * (place - panel) - 1.0
    for i in range(w.size):
        value = slope = bend = 0.0
        for k in range(w.size - 1, -1, -1):
            bend = bend * s + slope
            slope = slope * s + value
            value = value * s + panels[panel, k, i]
        w.jet[slot, 0, i] = value
        w.jet[slot, 1, i] = 2.0 * slope
        w.jet[slot, 2, i] = 8.0 * bend


@_inner
def _orthogonalize(w: Any, m: int, rows: int) -> bool:
    """Extend the QR factors by the vector in q[m]. False if it depends on the others."""
    before = 0.0
    for i in range(rows):
        before += w.q[m, i] * w.q[m, i]
    after = before
    for j in range(m):
        w.r[j, m] = 0.0
    for _ in range(2):
        for j in range(m):
            along = 0.0
            for i in range(rows):
                along += w.q[j, i] * w.q[m, i]
            for i in range(rows):
                w.q[m, i] -= along * w.q[j, i]
            w.r[j, m] += along
        after = 0.0
        for i in range(rows):
            after += w.q[m, i] * w.q[m, i]
        if after > 0.02 * before:  # A second pass is needed only after cancellation.
            break
    if not after > 1e-30 * before:
        return False
    inverse = 1.0 / math.sqrt(after)
    w.r[m, m] = inverse
    for i in range(rows):
        w.q[m, i] *= inverse
    return True


@_inner
def _solve(w: Any, m: int, rows: int) -> float:
    """Minimise |residual + Q R step| in place, and return the squared length removed."""
    removed = 0.0
    for j in range(m):
        along = 0.0
        for i in range(rows):
            along += w.q[j, i] * w.residual[i]
        for i in range(rows):
            w.residual[i] -= along * w.q[j, i]
        w.step[j] = -along
        removed += along * along
    for j in range(m - 1, -1, -1):
        total = w.step[j]
        for k in range(j + 1, m):
            total -= w.r[j, k] * w.step[k]
        w.step[j] = total * w.r[j, j]
    return removed


@_inner
def _settle(w: Any) -> None:
    """Find the best masses at the atoms' places, dropping atoms whose mass reaches zero."""
    while True:
        drop = -1
        while w.factored < w.atoms and drop < 0:
            for i in range(w.size):
                w.q[w.factored, i] = w.column[w.factored, i]
            if _orthogonalize(w, w.factored, w.size):
                w.factored += 1
            else:
                drop = w.factored
        if drop < 0:
            for i in range(w.size):
                w.residual[i] = w.z[i]
            _solve(w, w.atoms, w.size)
            reach = 1.0
            for j in range(w.atoms):
                if w.step[j] <= 0.0:
                    share = w.mass[j] / (w.mass[j] - w.step[j] + 1e-300)
                    if share <= reach:
                        reach, drop = share, j
            for j in range(w.atoms):
                w.mass[j] = (1.0 - reach) * w.mass[j] + reach * w.step[j]
        if drop < 0:
            for i in range(w.size):
                w.p[i] = w.residual[i] if w.atoms < w.size else 0.0
            return
        w.atoms -= 1
        w.factored = drop
        for j in range(drop, w.atoms):
            w.place[j], w.mass[j] = w.place[j + 1], w.mass[j + 1]
            for i in range(w.size):
                w.column[j, i] = w.column[j + 1, i]


@_inner
def _add_atom(w: Any, panels: Array, place: float, mass: float) -> None:
    panel = min(int(place), panels.shape[0] - 1)
    s = 2.0 * (place - panel) - 1.0
    for i in range(w.size):
        value = 0.0
        for k in range(w.size - 1, -1, -1):
            value = value * s + panels[panel, k, i]
        w.column[w.atoms, i] = value
    w.place[w.atoms], w.mass[w.atoms] = place, mass
    w.atoms += 1


@_inner
def _scan(w: Any, grid: Array, heights: Array) -> int:
    """Evaluate the curve at the panels' ends, and return the lowest."""
    count = grid.shape[1]
    for g in range(count):
        heights[g] = 0.0
    for i in range(w.size):
        component = w.p[i]
        for g in range(count):
            heights[g] += component * grid[i, g]
    lowest, height = 0, heights[0]
    for g in range(count):
        if heights[g] < height:
            lowest, height = g, heights[g]
    return lowest


@_inner
def _taylor(w: Any, s: float) -> tuple[float, float, float]:
    value = slope = bend = 0.0
    for k in range(w.size - 1, -1, -1):
        bend = bend * s + slope
        slope = slope * s + value
        value = value * s + w.curve[k]
    return value, slope, 2.0 * bend


@_inner
def _search_panel(w: Any, panel: int) -> None:
    """Lower ``w.lowest`` to the minimum of ``w.curve`` on [-1, 1], by branch and bound."""
    third = 0.0  # bounds the third derivative
    for k in range(3, w.size):
        third += k * (k - 1) * (k - 2) * abs(w.curve[k])
    w.stack[0, 0], w.stack[0, 1] = 0.0, 1.0
    depth = 1
    while depth:
        depth -= 1
        middle, radius = w.stack[depth, 0], w.stack[depth, 1]
        s = middle
        value, slope, bend = _taylor(w, s)
        least_bend = bend - third * radius
        # Every point of the piece lies above the parabola with this value, slope and least_bend.
        for _ in range(6):
            if value < w.lowest:
                w.lowest, w.lowest_place = value, panel + 0.5 * (s + 1.0)
            left, right = middle - radius - s, middle + radius - s
            if least_bend > 0.0:
                move = min(max(-slope / least_bend, left), right)
            else:
                move = left if slope > 0.0 else right
            bound = value + move * (slope + 0.5 * least_bend * move)
            # A dip need not be located exactly, but the absence of one is proved.
            if bound >= w.lowest * (1.001 if w.lowest < -TOLERANCE else 1.0):
                radius = 0.0
            if radius == 0.0 or least_bend <= 0.0:
                break
            s += min(max(-slope / bend, left), right)
            value, slope, bend = _taylor(w, s)
        if radius > 1e-15:
            w.stack[depth, 0], w.stack[depth, 1] = middle - 0.5 * radius, 0.5 * radius
            w.stack[depth + 1, 0], w.stack[depth + 1, 1] = middle + 0.5 * radius, 0.5 * radius
            depth += 2


@_inner
def _certify(w: Any, panels: Array, grid: Array, sags: Array, heights: Array) -> bool:
    """Prove that the curve is above -TOLERANCE, or leave its deepest dip in ``w.lowest_place``."""
    length = 0.0
    for i in range(w.size):
        length += w.p[i] * w.p[i]
    length = math.sqrt(length)
    lowest = _scan(w, grid, heights)
    w.lowest, w.lowest_place = min(heights[lowest], -TOLERANCE), lowest
    for panel in range(panels.shape[0]):
        chord = min(heights[panel], heights[panel + 1])
        if chord - sags[panel] * length >= w.lowest:
            continue
        for k in range(w.size):
            total = 0.0
            for i in range(w.size):
                total += panels[panel, k, i] * w.p[i]
            w.curve[k] = total
            if k > 1:
                chord -= abs(total)
        if chord < w.lowest:
            _search_panel(w, panel)
    return bool(w.lowest >= -TOLERANCE)


@_inner
def _wrap(w: Any, place: float) -> float:
    if w.closed:
        return float(place - w.end * np.floor(place / w.end))
    return float(min(max(place, 0.0), w.end))


@_inner
def _remove_trial(w: Any, index: int) -> None:
    w.trials -= 1
    for j in range(index, w.trials):
        w.trial_place[j], w.trial_mass[j] = w.trial_place[j + 1], w.trial_mass[j + 1]


@_inner
def _merge(w: Any, panels: Array) -> None:
    """Copy the atoms in order, joining neighbours between which the curve is negative."""
    for j in range(w.atoms):
        k = j
        while k and w.trial_place[k - 1] > w.place[j]:
            w.trial_place[k], w.trial_mass[k] = w.trial_place[k - 1], w.trial_mass[k - 1]
            k -= 1
        w.trial_place[k], w.trial_mass[k] = w.place[j], w.mass[j]
    w.trials = w.atoms
    for i in range(w.size):
        w.residual[i] = w.p[i]
    j = 0
    while w.trials > 1 and j < w.trials - 1 + w.closed:
        k = j + 1 if j + 1 < w.trials else 0
        gap = w.trial_place[k] - w.trial_place[j] + (0.0 if k else w.end)
        if gap < 1.5:
            _evaluate(w, panels, _wrap(w, w.trial_place[j] + 0.5 * gap), j)
            between = 0.0
            for i in range(w.size):
                between += w.jet[j, 0, i] * w.p[i]
            if between < 0.0 or gap < 1e-5:
                w.trial_mass[j] += w.trial_mass[k]
                shift = gap * w.trial_mass[k] / w.trial_mass[j]
                w.trial_place[j] = _wrap(w, w.trial_place[j] + shift)
                _remove_trial(w, k)
        j += 1


@_inner
def _linearize(w: Any, panels: Array) -> bool:
    """Factor Newton's equations as least squares in the masses and in mass times movement."""
    size = w.size
    w.factored = 0
    for i in range(size):
        # Curvatures come from the last prediction of p, which second-order terms do not spoil.
        w.predicted[i] = w.residual[i]
        w.residual[i] = w.z[i]
    for j in range(w.trials):
        _evaluate(w, panels, w.trial_place[j], j)
        for i in range(size):
            w.residual[i] += w.trial_mass[j] * w.jet[j, 0, i]
    w.movers = 0
    for j in range(w.trials):
        # An atom at an end stays. If it should not, the exchange puts another beside it.
        if w.closed or 0.0 < w.trial_place[j] < w.end:
            w.mover[w.movers] = j
            w.movers += 1
    if w.trials + w.movers > size:
        return False
    rows = size + w.movers
    for m in range(w.trials + w.movers):
        moving = m - w.trials
        j, order = (m, 0) if moving < 0 else (w.mover[moving], 1)
        for i in range(size):
            w.q[m, i] = w.jet[j, order, i]
        for i in range(size, rows):
            w.q[m, i] = w.residual[i] = 0.0
        if order:
            bend = 0.0
            for i in range(size):
                bend += w.jet[j, 2, i] * w.predicted[i]
            w.q[m, size + moving] = math.sqrt(max(bend, 0.0) / w.trial_mass[j])
        if not _orthogonalize(w, m, rows):
            return False
    return True


@_inner
def _polish(w: Any, panels: Array, patience: int) -> None:
    """Move the merged atoms by Newton's method, and adopt them unless they fit worse.

    A light atom's mass may dip below zero on the way. That is forgiven ``patience`` times.
    """
    _merge(w, panels)
    for _ in range(14):
        if w.trials == 0 or not _linearize(w, panels):
            return
        removed = _solve(w, w.trials + w.movers, w.size + w.movers)
        weakest, share = -1, 0.0
        for j in range(w.trials):
            if 1.0 + w.step[j] / w.trial_mass[j] <= share:
                weakest, share = j, 1.0 + w.step[j] / w.trial_mass[j]
        if weakest >= 0 and patience > 0:
            patience -= 1
            removed = 1.0
        elif weakest >= 0:
            reach = 1.0 / (1.0 - share)
            for j in range(w.trials):
                w.trial_mass[j] = max(w.trial_mass[j] + reach * w.step[j], 1e-300)
            _remove_trial(w, weakest)
            continue
        for j in range(w.trials):
            w.trial_mass[j] = max(w.trial_mass[j] + w.step[j], 0.3 * w.trial_mass[j])
        largest = 0.0
        for m in range(w.movers):
            j = w.mover[m]
            move = min(max(w.step[w.trials + m] / w.trial_mass[j], -1.0), 1.0)
            w.trial_place[j] = _wrap(w, w.trial_place[j] + move)
            largest = max(largest, abs(move))
        # Convergence is quadratic, so the error left is about the square of this step.
        if (largest < 1e-6 and removed < 1e-12) or removed < 1e-28:
            gain = 0.0
            for i in range(w.size):
                gain += w.p[i] * w.p[i] - w.residual[i] * w.residual[i]
            if gain > -1e-15:
                w.atoms = 0
                for j in range(w.trials):
                    _add_atom(w, panels, w.trial_place[j], w.trial_mass[j])
                _settle(w)
            return


@_inner
def _project(w: Any, panels: Array, grid: Array, sags: Array, heights: Array) -> int:
    """Project the unit vector ``w.z``."""
    w.atoms = w.factored = 0
    for i in range(w.size):
        w.p[i] = w.z[i]
    for _ in range(20 * w.size):
        lowest = _scan(w, grid, heights)
        if heights[lowest] >= -TOLERANCE:
            break
        for i in range(w.size):
            w.column[w.atoms, i] = grid[i, lowest]
        w.place[w.atoms], w.mass[w.atoms] = lowest, 0.0
        w.atoms += 1
        _settle(w)
    for attempt in range(_EXCHANGE_ROUNDS):
        if 0 < w.atoms < w.size and attempt < _NEWTON_ROUNDS:
            _polish(w, panels, min(attempt, 3))
        if w.atoms == w.size or _certify(w, panels, grid, sags, heights):
            return CERTIFIED if attempt < _NEWTON_ROUNDS else CERTIFIED_SLOWLY
        _add_atom(w, panels, w.lowest_place, 0.0)
        _settle(w)
    return FAILED


@_inner
def _diagonalize(w: Any, first: int, count: int) -> None:
    """Rotate q[first:][:count] until their tails are orthogonal (one-sided Jacobi)."""
    for _ in range(30):
        rotated = False
        for a in range(first, first + count):
            for b in range(first, a):
                aa = bb = ab = 0.0
                for i in range(w.size, w.size + count):
                    aa += w.q[a, i] * w.q[a, i]
                    bb += w.q[b, i] * w.q[b, i]
                    ab += w.q[a, i] * w.q[b, i]
                if ab * ab > 1e-14 * aa * bb + 1e-60:
                    rotated = True
                    ratio = (bb - aa) / (2.0 * ab)
                    tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                    cos = 1.0 / math.sqrt(1.0 + tan * tan)
                    for i in range(w.size, w.size + count):
                        x, y = w.q[a, i], w.q[b, i]
                        w.q[a, i], w.q[b, i] = cos * (x - tan * y), cos * (y + tan * x)
        if not rotated:
            return


@_inner
def _jacobian_polynomial(w: Any, panels: Array) -> None:
    """Leave the coefficients of det(I - J + x J) in ``w.curve``."""
    for i in range(w.size + 1):
        w.curve[i] = 0.0
    if w.atoms == w.size:
        w.curve[0] = 1.0
        return
    _merge(w, panels)
    if not _linearize(w, panels):  # Contacts coincide to rounding: the face is as good as flat.
        w.curve[max(w.size - w.trials - w.movers, 0)] = 1.0
        return
    # J's eigenvalues between 0 and 1 are the squared singular values of the tails of Q.
    _diagonalize(w, w.trials, w.movers)
    w.curve[w.size - w.trials - w.movers] = 1.0
    for m in range(w.trials, w.trials + w.movers):
        eigenvalue = 0.0
        for i in range(w.size, w.size + w.movers):
            eigenvalue += w.q[m, i] * w.q[m, i]
        eigenvalue = min(eigenvalue, 1.0)
        for i in range(w.size, 0, -1):
            w.curve[i] = (1.0 - eigenvalue) * w.curve[i] + eigenvalue * w.curve[i - 1]
        w.curve[0] *= 1.0 - eigenvalue


@_entry
def project_rows(
    scratch: Any,
    panels: Array,
    grid: Array,
    sags: Array,
    heights: Array,
    z: Array,
    p: Array,
    summary: Array,
    polynomials: Array,
) -> None:
    """Project each row of ``z`` into ``p``.

    A row of ``summary`` gets lambda01, lambda12, the total mass over |z|, and the status.
    ``polynomials`` is filled unless it is empty. The last row's atoms stay in ``scratch``.
    """
    w = scratch[0]
    for row in range(z.shape[0]):
        largest, length = 1e-300, 0.0
        for i in range(w.size):
            largest = max(largest, abs(z[row, i]))
        for i in range(w.size):
            w.z[i] = z[row, i] / largest
            length += w.z[i] * w.z[i]
        length = max(math.sqrt(length), 1e-300)
        for i in range(w.size):
            w.z[i] /= length
        length *= largest
        summary[row, 3] = _project(w, panels, grid, sags, heights)

        inside = outside = mass = 0.0
        for i in range(w.size):
            inside += w.p[i] * w.p[i]
            outside += (w.p[i] - w.z[i]) * (w.p[i] - w.z[i])
        if inside < TOLERANCE * TOLERANCE:  # z is on the polar cone's boundary, to rounding.
            inside = 0.0
        for i in range(w.size):
            p[row, i] = length * w.p[i] if inside else 0.0
        for j in range(w.atoms):
            mass += w.mass[j]
        summary[row, 0], summary[row, 1] = inside * length * length, outside * length * length
        summary[row, 2] = mass
        if polynomials.shape[0]:
            _jacobian_polynomial(w, panels)
            for i in range(w.size + 1):
                polynomials[row, i] = w.curve[i]
