"""The columns of a model for the mean, whatever its errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from posreg.checks import Array
from posreg.curves.basis import Basis
from posreg.curves.context import Curve, Diagnostic
from posreg.curves.covariance import check_design
from posreg.errors import TooFewError
from posreg.models.observations import Observations, distinct

MAX_VISITS = 200
MAX_CELLS = 100_000_000
"""Rows times columns, for the fits that need the whole design in memory."""
CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Solution:
    """A design's contrast, estimated under some model for the errors."""

    curve: Curve
    data: Observations
    """For counts, these are the working response and weights."""
    residuals: Array
    influence: Callable[[], Array]
    """Row i is how the whitened contrast responds to y[i]."""
    whitened: Any = None
    """The ``least_squares.Linear`` fit whose residuals should be independent, if there is one."""
    variance: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()


class Design:
    """The columns are: the reference group's mean, the curve, the covariates, and ``extra``.

    ``contrast`` takes their coefficients to the curve's, or to those of ``extra`` if it is given.
    Repeated measures on a common schedule have a free reference mean at each visit. ``visits``
    then gives each row's, and those columns are kept apart from the others.
    """

    def __init__(self, data: Observations, basis: Basis, extra: Array | None = None) -> None:
        self.data, self.basis, self.extra = data, basis, extra
        self.visits, shared = schedule(data)
        self._paired_curves = bool(data.groups) and self.visits is None
        self.curves = basis.size * (2 if self._paired_curves else 1)
        self.terms = self.curves + len(data.covariate_names)
        self.terms += 0 if extra is None else extra.shape[1]
        self.free_means = 0 if self.visits is None else int(self.visits.max()) + 1
        self.df = len(data) - self.terms - self.free_means
        if extra is None:
            spare = 0 if data.known_variance or data.family else 1
            data.remembered(("support", basis, spare), lambda: self._require_support(shared, spare))
        one = basis.constant()
        self._centre, self._spread = _standardize(data, centred=one is not None)
        # Fitting y less one of its values keeps a large level from costing digits.
        self.level = data.y[..., len(data) // 2] * (one is not None)
        self.contrast = np.eye(basis.size, self.terms, self.curves - basis.size)
        self.offset: Array | float = 0.0
        if extra is not None:
            self.contrast = np.eye(self.terms)[self.terms - extra.shape[1] :]
        elif self._paired_curves:
            self.contrast[:, : basis.size] = -np.eye(basis.size)
        elif not data.groups and one is not None:
            self.contrast[:, self.curves :] = np.outer(one, -self._centre / self._spread)
            self.offset = np.multiply.outer(self.level, one)

    def columns(self, rows: slice = slice(None), dtype: type = float) -> Array:
        """All but the visits."""
        data = self.data
        curve = self.basis.design(data.x[rows].astype(dtype, copy=False))
        blocks = [curve]
        if data.member is not None:
            member = data.member[rows, None]
            blocks = [curve * ~member, curve * member][not self._paired_curves :]
        if data.covariates is not None:
            blocks.append((data.covariates[rows].toarray() - self._centre) / self._spread)
        if self.extra is not None:
            blocks.append(self.extra[rows])
        return np.hstack(blocks) if len(blocks) > 1 else blocks[0]

    def blocks(self, dtype: type = float) -> Iterator[tuple[slice, Array]]:
        """Some rows at a time, with the visits as the first columns."""
        step = CELLS_AT_ONCE // (self.terms + self.free_means)
        for start in range(0, len(self.data), step):
            rows = slice(start, start + step)
            columns = self.columns(rows, dtype)
            if self.visits is not None:
                columns = np.hstack([np.eye(self.free_means)[self.visits[rows]], columns])
            yield rows, columns

    @cached_property
    def dense(self) -> Array:
        self.require_room(self.terms + self.free_means)
        return np.vstack([columns for _, columns in self.blocks()])

    def require_room(self, columns: int) -> None:
        if len(self.data) * columns > MAX_CELLS:
            raise ValueError(
                f"{len(self.data):,} rows by {columns} columns are past the limit of {MAX_CELLS:,} "
                "cells for this kind of fit; use fewer covariates or rows"
            )

    def _require_support(self, shared: Array | None, spare: int) -> None:
        data, basis, groups = self.data, self.basis, len(self.data.parts())
        where = "distinct values of x in a group" if data.groups else "distinct values of x"
        values = [distinct(data.x[part])[0] for part in data.parts()]
        if shared is not None:
            where, values = "visits that both groups share", [shared]
        most = min(_count_distinct(basis, x) for x in values)
        affordable = basis.size + (self.df - spare) // (groups if shared is None else 1)
        if basis.size > min(most, affordable):
            because = f"{most} {where}"
            if affordable < most:
                most, because = (
                    affordable,
                    f"{len(data)} rows, which must leave one for the variance",
                )
            advice = "no curve can be fitted"
            if most > 0:
                advice = f"the largest model these data allow has {basis.smaller(most)}"
            raise TooFewError(f"{basis.describe()} is too rich for {because}; {advice}")
        for x in values:
            basis.require_support(x)

    def require_full_rank(self, upper: Array, lengths: Array) -> None:
        """``upper`` is the triangular factor of ``columns``, which have these lengths."""
        for start in range(0, self.curves, self.basis.size):
            check_design(upper[start : start + self.basis.size, start : start + self.basis.size])
        own = slice(self.curves, self.curves + len(self.data.covariate_names))
        if (redundant := np.abs(np.diag(upper))[own] < 1e-7 * lengths[own]).any():
            raise TooFewError(
                f"covariate {self.data.covariate_names[np.argmax(redundant)]!r} is a combination "
                "of the curve and the other covariates, so the model is rank-deficient"
            )

    def is_exact(self, residuals: Array) -> Any:
        """Whether the residuals are no more than the rounding of y, and of x, would leave."""
        x, low, high = self.data.x, self.data.y.min(axis=-1), self.data.y.max(axis=-1)
        unit = min((x[-1] - x[0]) / 2 or 1.0, (self.basis.period or np.inf) / 2 / np.pi)
        noise = np.maximum(high, -low) + (high - low) * self.basis.size * (
            1 + max(x[-1], -x[0]) / unit
        )
        return np.abs(residuals).max(axis=-1) <= 8 * np.finfo(float).eps * noise


def schedule(data: Observations) -> tuple[np.ndarray | None, Array | None]:
    """If two groups of subjects keep a common schedule: each row's visit, and the shared times."""
    if not data.groups or data.subjects is None:
        return None, None
    times, starts = distinct(data.x)
    visits = np.repeat(np.arange(len(times)), np.diff(starts, append=len(data)))
    shared = np.all(
        [np.bincount(visits[part], minlength=len(times)) for part in data.parts()], axis=0
    )
    if len(times) > MAX_VISITS or shared[visits].mean() < 0.75:
        return None, None
    return visits, times[shared]


def _count_distinct(basis: Basis, x: Array) -> int:
    if basis.period is None:
        return len(x)
    return len(np.unique(np.mod(np.round(x / basis.period % 1, 10), 1)))


def _standardize(data: Observations, centred: bool) -> tuple[Array, Array]:
    if data.covariates is None:
        return np.zeros(0), np.ones(0)
    spread = np.ravel(data.covariates.max(axis=0).toarray() - data.covariates.min(axis=0).toarray())
    if (spread == 0).any():
        raise ValueError(f"covariate {data.covariate_names[np.argmin(spread)]!r} is constant")
    return centred * np.ravel(data.covariates.mean(axis=0)), spread
