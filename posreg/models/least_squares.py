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
from posreg.curves.context import Curve
from posreg.curves.covariance import triangular_root
from posreg.curves.freedom import Freedom
from posreg.models.design import Design, Solution

Blocks = Callable[[], Iterable[tuple[slice, Array]]]
_FEW_ROWS = 8192


class Factored:
    """Columns X = Q R, given in blocks. Nothing here depends on y.

    A design that fits in one block is kept. A larger one is made again for each pass.
    """

    def __init__(self, design: Design, blocks: Blocks) -> None:
        first = next(iter(blocks()))
        self._blocks: Blocks = (
            partial(list, [first]) if len(first[1]) == len(design.data) else blocks
        )
        self.upper, skip = self._factor(), design.free_means
        design.require_full_rank(
            self.upper[skip:, skip:], np.linalg.norm(self.upper[:, skip:], axis=0)
        )
        self.inverse: Array = lapack.dtrtri(self.upper)[0]
        self.loadings: Array = design.contrast @ self.inverse[skip:]
        """Takes Q'y to the contrast."""
        self.root = triangular_root(self.loadings)

    def fit(self, design: Design, y: Array) -> Linear:
        """``y`` may have a row for each of many outcomes."""
        solution = (
            sum(y[..., rows].astype(float, copy=False) @ frame for rows, frame in self.frames())
            @ self.inverse.T
        )
        # One step of refinement, which gains most where the blocks are in long doubles.
        gradient = np.asarray(
            sum((y[..., rows] - solution @ x.T) @ x for rows, x in self._blocks())
        )
        solution = solution.astype(y.dtype) + gradient.astype(float) @ self.inverse @ self.inverse.T
        coef = solution[..., design.free_means :] @ design.contrast.T + design.offset
        left = [y[..., rows] - solution @ x.T for rows, x in self._blocks()]
        return Linear(self, coef, np.concatenate(left, axis=-1, dtype=float))

    def _factor(self) -> Array:
        blocks = iter(self._blocks())
        columns = next(blocks)[1]
        # Cross-products are quicker, and lose little if they are well conditioned.
        if len(columns) > _FEW_ROWS:
            with contextlib.suppress(np.linalg.LinAlgError):
                upper = np.linalg.cholesky(sum(x.T @ x for _, x in self._blocks()), upper=True)
                if np.linalg.cond(upper / np.linalg.norm(upper, axis=0)) < 300:
                    return upper
        upper = np.asarray(np.linalg.qr(columns.astype(float), mode="r"))
        for _, columns in blocks:
            upper = np.asarray(np.linalg.qr(np.vstack([upper, columns]), mode="r"))
        return upper

    def frames(self) -> Iterable[tuple[slice, Array]]:
        """The blocks of Q, whose columns are orthonormal."""
        return self._kept_frames or self._make_frames()

    def _make_frames(self) -> Iterator[tuple[slice, Array]]:
        for rows, columns in self._blocks():
            yield rows, (self.inverse.T @ columns.astype(float, copy=False).T).T

    @cached_property
    def _kept_frames(self) -> list[tuple[slice, Array]]:
        return list(self._make_frames()) if isinstance(self._blocks(), list) else []

    def frame(self) -> Array:
        return self.times(np.eye(len(self.upper)))

    def times(self, matrix: Array) -> Array:
        """Q @ matrix."""
        products = [(matrix.T @ frame.T).T for _, frame in self.frames()]
        return np.vstack(products) if len(products) > 1 else products[0]

    @cached_property
    def leverage(self) -> Array:
        return np.concatenate([np.einsum("ij,ij->i", frame, frame) for _, frame in self.frames()])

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


def _weighted_blocks(design: Design, dtype: type) -> Iterator[tuple[slice, Array]]:
    for rows, columns in design.blocks(dtype):
        weights = design.data.weights
        yield rows, columns if weights is None else columns * np.sqrt(weights[rows, None])


def fit_independent(design: Design) -> Solution:
    data, scales = design.data, root_weights(design)
    # Raw powers of x cancel, so a small fit is refined in long doubles, where those are wider.
    wide = design.extra is None and not design.basis.knots and len(data) <= _FEW_ROWS
    dtype = np.longdouble if wide else float
    y = (data.y.astype(dtype, copy=False) - design.level[..., None]) * scales
    factor = partial(Factored, design, partial(_weighted_blocks, design, dtype))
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
