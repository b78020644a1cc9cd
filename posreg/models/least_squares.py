"""Least squares, for errors that are independent or have been made so."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import lapack

from posreg.checks import Array
from posreg.curves.basis import Block
from posreg.curves.context import Curve
from posreg.curves.covariance import triangular_root
from posreg.curves.freedom import Freedom
from posreg.models.design import CELLS_AT_ONCE, Design, Solution

Blocks = Callable[[], Iterable[Block]]
_FEW_ROWS = 8192


class Factored:
    """Columns X = Q R, given in blocks. Nothing here depends on y.

    Blocks that come as a list are kept. Others are made again for each pass, to save memory.
    """

    def __init__(self, design: Design, blocks: list[Block] | Blocks) -> None:
        self._blocks: Blocks = blocks if callable(blocks) else blocks.copy
        self._count, skip = len(design.data), design.free_means
        self.upper = self._factor()
        design.require_full_rank(
            self.upper[skip:, skip:], np.linalg.norm(self.upper[:, skip:], axis=0)
        )
        self.inverse: Array = lapack.dtrtri(self.upper)[0]
        self.loadings: Array = design.contrast @ self.inverse[skip:]
        """Takes Q'y to the contrast."""
        self.root = triangular_root(self.loadings)
        self.lag_moments: dict[int, tuple[float, float]] = {}
        """Kept for the check on autocorrelation, by lag."""
        self._kept_frames = None if callable(blocks) else list(map(self._frame_of, blocks))

    def _factor(self) -> Array:
        # Cross-products are quicker, and lose little if they are well conditioned.
        if self._count > _FEW_ROWS:
            with contextlib.suppress(np.linalg.LinAlgError):
                gram = sum(spread.T @ (x.T @ x) @ spread for _, x, spread in self._blocks())
                upper = np.linalg.cholesky(gram, upper=True)
                if np.linalg.cond(upper / np.linalg.norm(upper, axis=0)) < 300:
                    return upper
        uppers = [
            np.linalg.qr(x.astype(float), mode="r") @ spread for _, x, spread in self._blocks()
        ]
        return np.asarray(np.linalg.qr(np.vstack(uppers), mode="r") if uppers[1:] else uppers[0])

    def fit(self, design: Design, y: Array) -> Linear:
        """``y`` may have a row for each of many outcomes."""
        rounded = y.astype(float, copy=False)
        solution = sum(rounded[..., rows] @ q @ turn for rows, q, turn in self.frames())
        solution = solution @ self.inverse.T
        # One step of refinement, which gains most where the blocks are in long doubles.
        gradient = sum(
            (y[..., rows] - solution @ spread.T @ x.T) @ x @ spread
            for rows, x, spread in self._blocks()
        )
        step = np.asarray(gradient, dtype=float) @ self.inverse @ self.inverse.T
        solution = solution.astype(y.dtype) + step
        coef = solution[..., design.free_means :] @ design.contrast.T + design.offset
        left = [y[..., rows] - solution @ spread.T @ x.T for rows, x, spread in self._blocks()]
        return Linear(self, coef, np.concatenate(left, axis=-1, dtype=float))

    def frames(self) -> Iterable[Block]:
        """The blocks of Q, whose columns are orthonormal. So are the rows of each ``spread``."""
        return self._kept_frames or map(self._frame_of, self._blocks())

    def _frame_of(self, block: Block) -> Block:
        mixing, turn = (block.spread @ self.inverse).T, np.eye(len(self.upper))
        if len(block.spread) < len(turn):
            turn, mixing = np.linalg.qr(mixing)
        return Block(block.rows, (mixing @ block.local.astype(float, copy=False).T).T, turn.T)

    def frame(self) -> Array:
        return self.times(np.eye(len(self.upper)))

    def times(self, matrix: Array) -> Array:
        """Q @ matrix."""
        product = np.empty((matrix.shape[1], self._count))
        for rows, q, turn in self.frames():
            np.matmul((turn @ matrix).T, q.T, out=product[:, rows])
        return product.T

    @cached_property
    def leverage(self) -> Array:
        return np.concatenate([np.einsum("ij,ij->i", q, q) for _, q, _ in self.frames()])

    def influence(self) -> Array:
        """Row i is how the whitened contrast responds to y[i]."""
        return self.times(np.linalg.solve(self.root, self.loadings).T)


@dataclass(frozen=True, eq=False)
class Linear:
    """A least squares fit."""

    columns: Factored
    coef: Array
    residuals: Array

    @property
    def leverage(self) -> Array:
        return self.columns.leverage

    def scale(self, df: int) -> Array:
        """The residual standard deviation, without overflow in the squares."""
        unit = np.maximum(np.abs(self.residuals).max(axis=-1, keepdims=True), 1e-300)
        scaled = self.residuals / unit
        return np.asarray(unit[..., 0] * np.sqrt(np.vecdot(scaled, scaled) / df))


def root_weights(design: Design) -> Array:
    weights = design.data.weights
    return np.ones(len(design.data)) if weights is None else np.sqrt(weights)


def _factored(design: Design, dtype: type) -> Factored:
    data, width = design.data, design.terms + design.free_means

    def weighted(block: Block) -> Block:
        if data.weights is None:
            return block
        return Block(
            block.rows, block.local * np.sqrt(data.weights[block.rows, None]), block.spread
        )

    def blocks() -> Iterator[Block]:
        return (weighted(Block(rows, x, np.eye(width))) for rows, x in design.blocks(dtype))

    if len(data) > _FEW_ROWS and width == design.basis.size:
        return Factored(design, list(map(weighted, design.basis.narrow_design(data.x))))
    return Factored(design, list(blocks()) if len(data) * width <= CELLS_AT_ONCE else blocks)


def fit_independent(design: Design) -> Solution:
    data, scales = design.data, root_weights(design)
    # Raw powers of x cancel, so a small fit is refined in long doubles, where those are wider.
    wide = design.extra is None and not design.basis.knots and len(data) <= _FEW_ROWS
    dtype = np.longdouble if wide else float
    y = (data.y.astype(dtype, copy=False) - design.level[..., None]) * scales
    factor = partial(_factored, design, dtype)
    columns = data.remembered(design.basis, factor) if design.extra is None else factor()
    linear = columns.fit(design, y)
    residuals = linear.residuals / scales
    scale: Any = np.float64(1.0)
    freedom, variance = Freedom(), {}
    if not data.known_variance:
        scale = np.where(design.is_exact(residuals), 0.0, linear.scale(design.df))[()]
        with np.errstate(over="ignore"):
            freedom, variance = Freedom(design.df), {"sigma2": (scale * scale).tolist()}
    curve = Curve(design.basis, linear.coef, columns.root, scale, freedom)
    influence = partial(_influence, columns, data.weights)
    return Solution(curve, data, residuals, influence, linear, variance)


def _influence(columns: Factored, weights: Array | None) -> Array:
    rows = columns.influence()
    return rows if weights is None else rows * np.sqrt(weights)[:, None]
