"""The CR2 sandwich covariance, and the Wishart degrees of freedom that go with it.

See Bell and McCaffrey (2002), and Pustejovsky and Tipton (2018). The rows of each cluster are first
rotated until they are orthogonal. Each then has a leverage h of its own, and CR2 divides its
residual by sqrt(1 - h), as HC2 does. So the work grows only in proportion to the rows.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from posreg.checks import Array
from posreg.curves.covariance import triangular_root
from posreg.curves.freedom import Freedom
from posreg.errors import TooFewError
from posreg.models.design import Design, Solution

_ALONE = 1 - 1e-7
_MOST_CLUSTERS = 4000


class LoneClusterError(TooFewError):
    """A sandwich has no way to judge a part of the curve that one cluster decides."""


class SandwichFreedom(Freedom):
    """eta = d (d + 1) / sum_jk [tr(B_jk B_jk) + tr(B_jk)**2], over pairs of clusters.

    ``stacks`` has the rotated rows of Q, as a (clusters, rows, columns) array for each size. Pairs
    of different clusters add about columns / clusters to the sum, so with many thousands of
    clusters only those of the highest leverage are paired.
    """

    varies = True

    def __init__(self, stacks: list[Array], loadings: Array, other: Freedom | None) -> None:
        super().__init__(wishart=True)
        self._stacks, self._loadings, self._other = stacks, loadings, other
        sizes = [np.einsum("jkp,jkp->j", stack, stack) for stack in stacks]
        least = np.sort(np.concatenate(sizes))[-_MOST_CLUSTERS:][0]
        paired = [
            stack[size >= least][:_MOST_CLUSTERS] for stack, size in zip(stacks, sizes, strict=True)
        ]
        # Rows over (1 - h)**(1/4), so that a product of two has CR2's factor.
        self._paired = [q / (1 - np.vecdot(q, q))[..., None] ** 0.25 for q in paired if len(q)]

    def of(self, contrasts: Array) -> float:
        frame = np.linalg.qr((contrasts @ self._loadings).T)[0]
        (columns, d), total = frame.shape, 0.0
        for stack in self._stacks:
            total += _trace_terms(stack @ frame)
        gram = np.zeros((columns * d,) * 2)
        for rows in self._paired:
            factors = rows.swapaxes(1, 2) @ (rows @ frame)
            flat = factors.reshape(len(rows), -1)
            gram += flat.T @ flat
            total -= _trace_terms(factors.swapaxes(1, 2))
        crossed = gram.reshape(columns, d, columns, d)
        total += np.vdot(gram, gram) + np.vdot(crossed, crossed.transpose(0, 3, 2, 1))
        other = None if self._other is None else self._other.of(contrasts)
        return float(_combined(d * (d + 1) / total, other))

    def each(self, contrasts: Array) -> Array:
        directions = (contrasts @ self._loadings).reshape(-1, self._loadings.shape[1])
        directions = directions / np.maximum(
            np.linalg.norm(directions, axis=1, keepdims=True), 1e-300
        )
        step = max(2_000_000 // sum(stack.size for stack in self._paired), 1)
        step = min(step, max(8_000_000 // sum(stack[..., 0].size for stack in self._stacks), 1))
        totals = [self._total(directions[i : i + step]) for i in range(0, len(directions), step)]
        eta = 1 / np.maximum(np.concatenate(totals), 1e-300).reshape(contrasts.shape[:-1])
        return np.asarray(
            _combined(eta, None if self._other is None else self._other.each(contrasts))
        )

    def _total(self, directions: Array) -> Array:
        total, gram = 0.0, 0.0
        for stack in self._stacks:
            total = total + (((stack @ directions.T) ** 2).sum(axis=1) ** 2).sum(axis=0)
        for rows in self._paired:
            factors = ((rows @ directions.T).swapaxes(1, 2) @ rows).swapaxes(0, 1)
            gram = gram + factors.swapaxes(1, 2) @ factors
            total = total - (np.vecdot(factors, factors) ** 2).sum(axis=1)
        return np.asarray(total + np.square(gram).sum(axis=(1, 2)))


def _combined(eta: Array | float, other: Array | float | None) -> Array | float:
    """If the rows were whitened by an estimated correlation, the two uncertainties add."""
    return eta if other is None else 1 / (1 / eta + 1 / other)


def _trace_terms(factors: Array) -> float:
    """The sum of tr(B B) + tr(B)**2 over the matrices B = factors[j] @ factors[j].T."""
    if factors.shape[1] > factors.shape[2]:
        factors = factors.swapaxes(1, 2)
    squares = factors @ factors.swapaxes(1, 2)
    return float(np.vdot(squares, squares) + (np.trace(squares, axis1=1, axis2=2) ** 2).sum())


def with_sandwich(
    design: Design, solution: Solution, clusters: np.ndarray | None, other: Freedom | None = None
) -> Solution:
    """``clusters`` numbers the rows of ``solution.whitened``; None makes each row its own."""
    design.require_room(design.terms + design.free_means)
    linear, plain = solution.whitened, solution.curve
    if not plain.scale:
        return solution
    columns = linear.columns
    whitening = np.linalg.solve(plain.root, columns.loadings)
    stacks, scores = [], []
    for rows, residuals in _rotated(columns.frame(), linear.residuals / plain.scale, clusters):
        leverage = np.vecdot(rows, rows)
        if np.abs(rows[leverage > _ALONE] @ whitening.T).max(initial=0) > 1e-4:
            unit = "row" if clusters is None else "subject"
            raise LoneClusterError(f"part of the curve rests on one {unit} alone")
        rows[leverage > _ALONE] = 0
        adjusted = residuals / np.sqrt(1 - np.minimum(leverage, _ALONE))
        stacks.append(rows)
        scores.append(np.einsum("jk,jkp->jp", adjusted, rows) @ whitening.T)
    # Identical responses at one dose would give it no variance at all.
    nothing = np.zeros((len(whitening),) * 2)
    _, spreads, axes = np.linalg.svd(np.linalg.qr(np.vstack([*scores, nothing]), mode="r"))
    root = plain.root @ triangular_root(axes.T * np.maximum(spreads, 1e-4))
    curve = replace(plain, root=root, freedom=SandwichFreedom(stacks, columns.loadings, other))
    change = np.linalg.solve(root, plain.root).T
    return replace(solution, curve=curve, influence=partial(_changed, solution, change))


def _changed(solution: Solution, change: Array) -> Array:
    return solution.influence() @ change


def _rotated(
    frame: Array, residuals: Array, clusters: np.ndarray | None
) -> list[tuple[Array, Array]]:
    if clusters is None:
        return [(np.ascontiguousarray(frame)[:, None], residuals[:, None])]
    order, sizes = np.argsort(clusters, kind="stable"), np.bincount(clusters)
    starts, stacks = np.cumsum(sizes) - sizes, []
    for size in np.unique(sizes):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        left, singular, right = np.linalg.svd(frame[rows], full_matrices=False)
        stacks.append((singular[..., None] * right, np.einsum("jmk,jm->jk", left, residuals[rows])))
    return stacks
