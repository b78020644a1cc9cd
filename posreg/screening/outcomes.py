"""Sorts a table's outcomes into those that cannot be tested, and sets that share a design."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from posreg.checks import Array
from posreg.errors import ConvergenceError
from posreg.models.options import FitOptions
from posreg.models.selection import select
from posreg.screening.rows import Row, as_frame, failure
from posreg.screening.screened import Question
from posreg.screening.shared import rows_of, shares_work
from posreg.tables.columns import Table, find_label, loose, open_table

_CELLS_AT_ONCE = 1_000_000


def read_outcomes(
    data: Any, outcomes: Iterable[Any] | None, options: FitOptions
) -> tuple[Table, list[Any]]:
    if options.y is not None:
        table = open_table(data, options.x, options.y, options.other_columns, options)
        return table, [table.response]
    table = open_table(data, options.x, None, options.other_columns, options, whole=True)
    if outcomes is None:
        roles = {loose(name) for name in (options.x, *options.other_columns)}
        names = [name for name in table.names if loose(name) not in roles]
    else:
        single = isinstance(outcomes, str) or not isinstance(outcomes, Iterable)
        names = [outcomes] if single else list(outcomes)
    if not names:
        raise ValueError("there is no outcome to screen; name some columns in outcomes")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise ValueError(f"the outcome {name!r} occurs {times} times; each needs its own name")
    for name in set(names).difference(table.names):
        table.holds_numbers(name)  # A misspelt name is an error, and not a bad outcome.
    return table, names


def screen_table(
    table: Table, names: list[Any], options: FitOptions, question: Question, progress: bool | None
) -> pd.DataFrame:
    values, unreadable = table.matrix(names)
    arms, rows, tried = _arms(table, options), {}, []
    with tqdm(
        total=len(names) * len(arms),
        desc="screen",
        unit=" tests",
        leave=False,
        disable=progress is not None and not progress,
        delay=0 if progress else 2,
    ) as bar:
        for place, arm in enumerate(arms):
            labels, usable = _layout(table, arm)
            reasons = _obstacles(values[:, usable])
            reasons |= {i: unreadable[name] for i, name in enumerate(names) if name in unreadable}
            for index, reason in reasons.items():
                rows[index, place] = labels | failure(reason)
            bar.update(len(reasons))
            sound = np.delete(np.arange(len(names)), list(reasons))
            for members in _sets(values, sound, usable, names, arm):
                found = _test(table, [names[i] for i in members], values[members], arm, question)
                for index, row in zip(members, found, strict=True):
                    rows[index, place] = labels | row
                    tried.append(row["error"])
                    bar.update()
    # What stops every outcome alike is a fault of the question.
    if len(tried) > 1 and tried[0] and len(set(tried)) == 1:
        raise ValueError(tried[0])
    order = sorted(rows)
    frame = as_frame([names[index] for index, _ in order], [rows[key] for key in order])
    frame.attrs["notes"] = list(table.notes)
    return frame


def _arms(table: Table, options: FitOptions) -> list[FitOptions]:
    """The options for each comparison with the reference."""
    if options.group is None or options.compare is not None:
        return [options]
    levels = list(table.labels(options.group).remove_unused_categories().categories)
    if len(levels) < 2:
        return [options]  # `select` says what is wrong.
    named = options.reference
    reference = levels[0] if named is None else find_label(named, levels, options.group)
    return [replace(options, reference=reference, compare=a) for a in levels if a != reference]


def _layout(table: Table, options: FitOptions) -> tuple[Row, np.ndarray]:
    """The groups that are compared, and the rows that an outcome with no gaps would use."""
    positions = np.arange(len(table.rows), dtype=float)
    data = select(table, options, object(), np.array([0 * positions, positions]))
    return dict(zip(("reference", "compare"), data.groups, strict=False)), data.y[1].astype(int)


def _obstacles(values: Array) -> dict[int, str]:
    """Why an outcome is not worth testing, by its position."""
    total, missing = values.shape[1], np.isnan(values).sum(axis=1)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    reasons = {int(i): f"constant: every value is {low[i]:g}" for i in np.flatnonzero(low == high)}
    for i in np.flatnonzero(2 * missing > total):
        reasons[int(i)] = f"mostly missing: {missing[i]} of {total} rows have no value"
    return reasons


def _sets(
    values: Array, sound: np.ndarray, usable: np.ndarray, names: list[Any], options: FitOptions
) -> Iterator[list[int]]:
    """Outcomes that can be fitted together, since they lack the same rows."""
    step = max(_CELLS_AT_ONCE // values.shape[1], 1) if shares_work(options) else 1
    roles, alike = {options.x, *options.other_columns}, dict[Any, list[int]]()
    for index, gaps in zip(sound.tolist(), np.isnan(values)[np.ix_(sound, usable)], strict=True):
        key = index if names[index] in roles else gaps.tobytes()  # `select` refuses a second role.
        alike.setdefault(key, []).append(index)
    for members in alike.values():
        for start in range(0, len(members), step):
            yield members[start : start + step]


def _test(
    table: Table, names: list[Any], values: Array, options: FitOptions, question: Question
) -> Iterable[Row]:
    try:
        data = select(table, options, names[0], values)
    except (ValueError, ConvergenceError) as cause:
        return [failure(str(cause))] * len(names)
    return rows_of(data, names, options, question)
