"""Picks the rows and columns of a fit out of a table, and notes what it leaves out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from posreg.checks import Array
from posreg.display.words import count
from posreg.models.observations import Observations
from posreg.models.options import FitOptions
from posreg.tables.columns import Table, find_label, loose

MAX_COVARIATES = 200


def select(table: Table, options: FitOptions, y: Any, values: Array | None = None) -> Observations:
    """``values`` stands in for column y. It may have a row for each of many outcomes."""
    roles = [options.x, y, *options.other_columns]
    if len(set(roles)) < len(roles):
        twice = next(name for name in roles if roles.count(name) > 1)
        raise ValueError(f"column {twice!r} is given two roles; each needs its own column")
    factors = [name for name in options.covariate_list if not table.holds_numbers(name)]
    labelled = [name for name in (options.group, options.subject, *factors) if name is not None]
    x, axis = table.positions(options.x)
    if options.period is not None:
        axis = axis.repeating(axis.period(options.period))
    values = table.numbers(y) if values is None else values
    columns = {options.x: x, y: np.atleast_2d(values)[0]}
    columns |= {n: table.labels(n) if n in labelled else table.numbers(n) for n in roles[2:]}

    rows = _Rows(table, columns)
    rows.drop_incomplete()
    sizes = options.trials or options.exposure
    for name, noun in ((options.weights, "weight"), (sizes, "number at risk")):
        if name is not None:
            rows.drop_zeros(name, noun)
    if options.counts:
        _check_counts(table, options, y, columns)
    rows.require_some()
    for name in labelled:
        if name != options.group:
            rows.notes += _case_clashes(name, columns[name].categories)
    if table.wide and options.subject is None:
        rows.notes.append(
            "Its cells are taken as independent; if a row is one subject, set subject."
        )
    groups = () if options.group is None else rows.choose_groups(options)

    keep = slice(None) if rows.keep.all() else rows.keep
    matrix, names = _code_covariates({n: columns[n][keep] for n in options.covariate_list})
    subjects = None if options.subject is None else columns[options.subject]
    return Observations(
        x=x[keep],
        y=values[..., keep],
        x_name=str(options.x),
        y_name=str(y),
        axis=axis,
        groups=groups,
        member=np.asarray(columns[options.group][keep] == groups[1]) if groups else None,
        weights=None if options.weights is None else columns[options.weights][keep],
        family=options.family if options.counts else None,
        sizes=None if sizes is None else columns[sizes][keep],
        subjects=None if subjects is None else subjects.codes[keep].astype(int),
        subject_names=() if subjects is None else subjects.categories,
        paired=bool(options.paired),
        covariates=matrix,
        covariate_names=names,
        rows=np.asarray(table.rows)[keep],
        notes=tuple(rows.notes),
        left_out=rows.left_out,
        dropped=rows.dropped,
    ).in_order()


class _Rows:
    """Which rows are kept, and why the others are not."""

    def __init__(self, table: Table, columns: dict[Any, Any]) -> None:
        self.table, self.columns = table, columns
        self.missing: Any = np.array([pd.isna(values) for values in columns.values()])
        self.keep = np.ones(self.missing.shape[1], dtype=bool)
        self.notes, self.left_out = list(table.notes), dict(table.skipped)
        self.dropped: dict[str, np.ndarray] = {}

    def drop(self, rows: np.ndarray, reason: str, *, noted: bool = True) -> None:
        index = np.flatnonzero(rows & self.keep)
        if not len(index):
            return
        self.keep[index] = False
        self.left_out[reason] = self.left_out.get(reason, 0) + len(index)
        self.dropped[reason] = np.asarray(self.table.rows)[index]
        shown = ", ".join(map(str, self.table.rows[index[:5]])) + (
            ", ..." if len(index) > 5 else ""
        )
        if noted:
            plural = "rows" if len(index) > 1 else "row"
            self.notes.append(
                f"Dropped {count(len(index), 'row')} ({plural} {shown}) with {reason}."
            )

    def drop_incomplete(self) -> None:
        if not self.missing.any():
            return
        self.drop(self.missing.all(axis=0), "no value in any column used")
        lacking = self.missing[:, self.keep].any(axis=1)
        names = ", ".join(str(n) for n, lacks in zip(self.columns, lacking, strict=True) if lacks)
        self.drop(self.missing.any(axis=0), f"a missing value in {names}")

    def drop_zeros(self, name: Any, noun: str) -> None:
        if (self.columns[name] < 0).any():
            self.table.refuse(name, self.columns[name] < 0, f"is a negative {noun}")
        self.drop(self.columns[name] == 0, f"a {noun} of zero")

    def require_some(self) -> None:
        if not self.keep.any():
            empty = [
                n for n, absent in zip(self.columns, self.missing, strict=True) if absent.all()
            ]
            raise ValueError(
                f"no row has a usable value in {', '.join(map(repr, empty or self.columns))}"
            )

    def choose_groups(self, options: FitOptions) -> tuple[str, ...]:
        column, labels = options.group, self.columns[options.group]
        levels = list(labels[self.keep].remove_unused_categories().categories)
        named = [
            None if name is None else find_label(name, levels, column)
            for name in (options.reference, options.compare)
        ]
        others = [level for level in levels if level not in named]
        listed = ", ".join(map(repr, levels[:20]))
        if len(levels) < 2 or named[0] == named[1] is not None:
            raise ValueError(f"a gap needs two different groups, and {column!r} has {listed}")
        spellings = pd.Index([loose(level) for level in levels]).duplicated(keep=False)
        alike = [
            level
            for level, twin in zip(levels, spellings, strict=True)
            if twin and level not in named
        ]
        spelling = (
            f" {alike[0]!r} differs from another label only in case or spacing." if alike else ""
        )
        if len(levels) > 2 and None in named:
            raise ValueError(
                f"{column!r} has {len(levels):,} groups ({listed}); name two with reference and "
                f"compare.{spelling}"
            )
        groups = tuple(name or others.pop(0) for name in named)
        if others:
            self.notes.append(f"Left out the other groups: {', '.join(others[:20])}.{spelling}")
            self.drop(~labels.isin(groups), "another group", noted=False)
        return groups


def _check_counts(table: Table, options: FitOptions, y: Any, columns: dict[Any, Any]) -> None:
    counts = columns[y]
    if options.family == "binomial" and options.trials is None:
        checks = [
            (
                y,
                (counts != 0) & (np.abs(counts - 1) > 0),
                "is not 0 or 1; for counts, name the column of trials",
            )
        ]
    else:
        whole = [name for name in (y, options.trials) if name is not None]
        why = "is not a count; give the number of events, and not a rate or a share"
        checks = [(name, (columns[name] < 0) | (columns[name] % 1 > 0), why) for name in whole]
    if options.trials is not None:
        checks.append(
            (y, counts > columns[options.trials], f"is more than that row's {options.trials!r}")
        )
    if options.exposure is not None:
        checks.append(
            (y, (counts > 0) & (columns[options.exposure] == 0), "is a count with no exposure")
        )
    for name, bad, why in checks:
        if bad.any():
            table.refuse(name, bad, why)


def _case_clashes(column: Any, labels: pd.Index) -> list[str]:
    clashing = labels[labels.str.casefold().duplicated(keep=False)]
    if clashing.empty:
        return []
    shown = ", ".join(map(repr, clashing[:4]))
    return [f"Labels in {column} that differ only in case are taken as different: {shown}."]


def _code_covariates(columns: dict[Any, Any]) -> tuple[Any, tuple[str, ...]]:
    """Numbers as they are, and labels as indicators of all but their first level."""
    if not columns:
        return None, ()
    from scipy import sparse

    blocks, names = [], []
    for name, values in columns.items():
        if isinstance(values, pd.Categorical):
            values, rows = values.remove_unused_categories(), np.arange(len(values))
            names += [f"{name} = {level}" for level in values.categories[1 : MAX_COVARIATES + 2]]
            blocks.append(sparse.csr_array((np.ones(len(rows)), (rows, values.codes)))[:, 1:])
        else:
            names.append(str(name))
            blocks.append(sparse.csr_array(values[:, None]))
        if len(names) > MAX_COVARIATES:
            raise ValueError(
                f"{name!r} takes the covariates past the limit of {MAX_COVARIATES} columns"
            )
    return (sparse.hstack(blocks, format="csr") if names else None), tuple(names)
