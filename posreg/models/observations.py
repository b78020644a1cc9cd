"""Picks the rows and columns of a fit out of a table, and notes what it leaves out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from posreg.checks import Array
from posreg.display.axis import Axis
from posreg.tables.columns import Table, find_label
from posreg.tables.files import loose

MAX_COVARIATES = 200


@dataclass(eq=False)
class Observations:
    x: Array
    y: Array
    covariates: Array
    covariate_names: list[str]
    weights: Array | None = None
    groups: tuple[str, ...] = ()
    """The reference's label and the other group's, or nothing."""
    member: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """Whether each row is in the other group."""
    subjects: pd.Categorical | None = None
    axis: Axis = field(default_factory=Axis)
    notes: list[str] = field(default_factory=list)

    def parts(self) -> list[np.ndarray]:
        """A mask for each group, or one for all rows."""
        return [~self.member, self.member] if self.groups else [np.ones(len(self.x), dtype=bool)]


def select(
    table: Table,
    *,
    x: Any,
    y: Any,
    group: Any,
    reference: Any,
    compare: Any,
    subject: Any,
    covariates: Sequence[Any],
    weights: Any,
) -> Observations:
    roles = [name for name in (x, y, group, subject, weights, *covariates) if name is not None]
    if len(set(roles)) < len(roles):
        twice = next(name for name in roles if roles.count(name) > 1)
        raise ValueError(f"column {twice!r} is given two roles; each needs its own column")
    factors = [name for name in covariates if not table.holds_numbers(name)]
    parsed: dict[Any, Any] = {}
    parsed[x], axis = table.positions(x)
    for name in roles[1:]:
        parsed[name] = (table.labels if name in (group, subject, *factors) else table.numbers)(name)

    missing = np.array([pd.isna(values) for values in parsed.values()])
    keep, notes = ~missing.any(axis=0), list(table.notes)
    if (incomplete := ~keep & ~missing.all(axis=0)).any():
        names = ", ".join(
            str(n) for n, m in zip(parsed, missing, strict=True) if m[incomplete].any()
        )
        notes.append(f"Dropped {_rows(table.rows[incomplete])} with a missing value in {names}.")
    if weights is not None:
        if (parsed[weights] < 0).any():
            table.refuse(weights, parsed[weights] < 0, "is a negative weight")
        if (weightless := keep & (parsed[weights] == 0)).any():
            notes.append(f"Dropped {_rows(table.rows[weightless])} with a weight of zero.")
            keep &= ~weightless
    if not keep.any():
        empty = [name for name, absent in zip(parsed, missing, strict=True) if absent.all()]
        raise ValueError(f"no row has a usable value in {', '.join(map(repr, empty or roles))}")
    for name in (subject, *factors):
        if name is not None:
            notes += _case_clashes(name, parsed[name].categories)

    groups: tuple[str, ...] = ()
    if group is not None:
        levels = list(parsed[group][keep].remove_unused_categories().categories)
        groups = _choose_groups(levels, group, reference, compare, notes)
        keep &= parsed[group].isin(groups)
    elif reference is not None or compare is not None:
        raise ValueError("reference and compare name groups, so they need group=")
    matrix, labels = _code_covariates({name: parsed[name][keep] for name in covariates})
    return Observations(
        x=parsed[x][keep],
        y=parsed[y][keep],
        covariates=matrix.reshape(len(labels), keep.sum()).T,
        covariate_names=labels,
        weights=None if weights is None else parsed[weights][keep],
        groups=groups,
        member=parsed[group][keep] == groups[1] if groups else np.zeros(keep.sum(), dtype=bool),
        subjects=None if subject is None else parsed[subject][keep],
        axis=axis,
        notes=notes,
    )


def _rows(index: pd.Index) -> str:
    shown = ", ".join(map(str, index[:5])) + ", ..." * (len(index) > 5)
    return f"1 row (row {shown})" if len(index) == 1 else f"{len(index):,} rows (rows {shown})"


def _case_clashes(column: Any, labels: pd.Index) -> list[str]:
    clashing = labels[labels.str.casefold().duplicated(keep=False)]
    if clashing.empty:
        return []
    shown = ", ".join(map(repr, clashing[:4]))
    return [f"Labels in {column} that differ only in case are taken as different: {shown}."]


def _choose_groups(
    levels: list[str], column: Any, reference: Any, compare: Any, notes: list[str]
) -> tuple[str, str]:
    named = [
        None if name is None else find_label(name, levels, column) for name in (reference, compare)
    ]
    others = [level for level in levels if level not in named]
    listed = ", ".join(map(repr, levels[:20]))
    if len(levels) < 2 or named[0] == named[1] is not None:
        raise ValueError(f"a gap needs two different groups, and {column!r} has {listed}")
    alike = [level for level in others if sum(loose(level) == loose(k) for k in levels) > 1]
    spelling = f" {alike[0]!r} differs from another label only in case or spacing." if alike else ""
    if len(levels) > 2 and None in named:
        raise ValueError(
            f"{column!r} has {len(levels)} groups ({listed}); name two with reference and "
            f"compare.{spelling}"
        )
    first, second = (name or others.pop(0) for name in named)
    if others:
        notes.append(f"Left out the other groups: {', '.join(others[:20])}.{spelling}")
    return first, second


def _code_covariates(columns: dict[Any, Any]) -> tuple[Array, list[str]]:
    """Numbers as they are, and labels as indicators of all but their first level."""
    coded: dict[str, Array] = {}
    for name, values in columns.items():
        factor = isinstance(values, pd.Categorical)
        levels = values.remove_unused_categories().categories[1:] if factor else [None]
        if len(coded) + len(levels) > MAX_COVARIATES:
            raise ValueError(
                f"{name!r} takes the covariates past the limit of {MAX_COVARIATES} columns"
            )
        for level in levels:
            coded[f"{name} = {level}" if factor else str(name)] = (
                values == level if factor else values
            )
    return np.array(list(coded.values()), dtype=float), list(coded)
