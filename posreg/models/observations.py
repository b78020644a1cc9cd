"""The rows of a fit, as arrays in order of x."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from posreg.checks import Array
from posreg.display.axis import Axis

_BY_ROW = ("x", "times", "member", "weights", "sizes", "subjects", "covariates", "rows")
_MOST_CELLS_REMEMBERED = 200_000
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    x: Array
    y: Array
    """It may have a leading axis, for many outcomes at once."""
    times: Array | None = None
    """The original x, if it has been folded or pooled. Series still follow it."""
    x_name: str = "x"
    y_name: str = "y"
    axis: Axis = field(default_factory=Axis)
    groups: tuple[str, ...] = ()
    """The reference's label and the other group's, or nothing."""
    member: np.ndarray | None = None
    """Whether each row is in the other group."""
    weights: Array | None = None
    family: str | None = None
    """"binomial" or "poisson", if y holds counts."""
    sizes: Array | None = None
    """The trials or the exposure behind each count."""
    known_variance: bool = False
    """Whether the variances are exactly 1 / weights."""
    subjects: np.ndarray | None = None
    """Indices into ``subject_names``. One may occur in both groups."""
    subject_names: Any = ()
    paired: bool = False
    covariates: Any = None
    """A sparse matrix, since most columns may be indicators."""
    covariate_names: tuple[str, ...] = ()
    rows: np.ndarray | None = None
    """What the user calls each row."""
    notes: tuple[str, ...] = ()
    left_out: dict[str, int] = field(default_factory=dict)
    """How many lines of the table are not here, by reason."""
    dropped: dict[str, np.ndarray] = field(default_factory=dict)
    """What the user calls each row of data that is not here, by reason."""

    def __len__(self) -> int:
        return len(self.x)

    def remembered(self, name: Hashable, compute: Callable[[], _T]) -> _T:
        """Something that does not depend on y. It is computed once for each small design."""
        if self._memory is None:
            return compute()
        if name not in self._memory:
            if len(self._memory) > 20:
                self._memory.clear()
            found = self._memory[name] = compute()
            return found
        return self._memory[name]

    @cached_property
    def _memory(self) -> dict[Hashable, Any] | None:
        if len(self) * (40 + len(self.covariate_names)) > _MOST_CELLS_REMEMBERED:
            return None
        covariates = None if self.covariates is None else self.covariates.toarray()
        design = self.x, self.times, self.member, self.weights, self.subjects, covariates
        return _memory_of(*(None if part is None else part.tobytes() for part in design))

    def take(self, rows: np.ndarray) -> Observations:
        columns = {name: getattr(self, name) for name in _BY_ROW}
        taken = {name: values[rows] for name, values in columns.items() if values is not None}
        return replace(self, y=self.y[..., rows], **taken)

    def in_order(self) -> Observations:
        """Sorted by x, which every fit relies on. Ties keep their order."""
        order = np.argsort(self.x)
        if not np.diff(self.x[order]).all():
            order = np.argsort(self.x, kind="stable")
        return self.take(order)

    def parts(self) -> list[Any]:
        """What selects the rows of each group, or all rows."""
        return [slice(None)] if self.member is None else [~self.member, self.member]

    @cached_property
    def units(self) -> np.ndarray:
        """The series that each row belongs to, numbered from 0: its group, or its subject there."""
        keys = np.zeros(len(self), dtype=int) if self.member is None else self.member.astype(int)
        return keys if self.subjects is None else _renumbered(2 * self.subjects + keys)

    @property
    def clusters(self) -> np.ndarray | None:
        """Rows in different clusters are independent."""
        if self.subjects is None:
            return None
        return _renumbered(self.subjects) if self.paired else self.units

    def series(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows by series and then x; and whether each of them follows one of its series."""
        if self.times is None and not self.units.any():
            order = np.arange(len(self))
            return order, order > 0
        order = np.lexsort((self.order_in_time, self.units))
        return order, np.diff(self.units[order], prepend=-1) == 0

    @property
    def order_in_time(self) -> Array:
        return self.x if self.times is None else self.times

    def without_redundant_covariates(self) -> Observations:
        """Among some of the rows, a covariate may be constant, or a level may be missing."""
        if self.covariates is None:
            return self
        kept: list[int] = []
        mean = np.ravel(self.covariates.mean(axis=0))
        gram = (self.covariates.T @ self.covariates).toarray() - len(self) * np.outer(mean, mean)
        floors = 1e-10 * np.diag(gram) + 1e-14 * len(self) * mean**2
        for k in range(len(gram)):
            if gram[k, k] > floors[k]:
                kept.append(k)
                gram = gram - np.outer(gram[k], gram[k]) / gram[k, k]
        names = tuple(self.covariate_names[k] for k in kept)
        return replace(
            self, covariates=self.covariates[:, kept] if kept else None, covariate_names=names
        )


@lru_cache(maxsize=8)
def _memory_of(*design: bytes | None) -> dict[Hashable, Any]:
    return {}


def _renumbered(keys: np.ndarray) -> np.ndarray:
    return np.asarray((np.cumsum(np.bincount(keys) > 0) - 1)[keys])


def distinct(ascending: Array) -> tuple[Array, np.ndarray]:
    """The distinct values, and where each first occurs."""
    first = np.ones(len(ascending), dtype=bool)
    np.not_equal(ascending[1:], ascending[:-1], out=first[1:])
    starts = np.flatnonzero(first)
    return (ascending if len(starts) == len(ascending) else ascending[starts]), starts
