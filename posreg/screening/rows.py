"""Results as the rows of a screen, and their adjustment for the number of tests."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from posreg.checks import Array

Row = dict[str, Any]

TESTS = ("h01", "h12", "everywhere", "model_free")
_FIELDS = ("statistic", "pvalue", "error", "is_bound")
_COLUMNS = {
    test: [(f"{test}_{field}", field) for field in _FIELDS[: 2 if test == "everywhere" else 4]]
    for test in TESTS
}
_NAMES = [column for test in TESTS for column, _ in _COLUMNS[test]]
_all_fields, _first_fields = attrgetter(*_FIELDS), attrgetter(*_FIELDS[:2])
_RECHECKED = [pair for test in TESTS for pair in _COLUMNS[test] if pair[1] != "statistic"]


def failure(reason: str) -> Row:
    return {"status": "failed", "error": reason, "verdict": f"Not tested: {reason}."}


def numbers_of(tests: Sequence[Any]) -> Row:
    """``tests`` has a result for each of ``TESTS``."""
    h01, h12, everywhere, model_free = tests
    values = (
        _all_fields(h01) + _all_fields(h12) + _first_fields(everywhere) + _all_fields(model_free)
    )
    return dict(zip(_NAMES, values, strict=True))


def conclusion_of(result: Any) -> Row:
    """For a ``ShapeTest``, or anything that reads like one."""
    row = {
        "status": "ok",
        "error": "",
        "outcome": result.outcome,
        "verdict": result.verdict,
        "warnings": " ".join(warning.kind for warning in result.warnings),
    }
    if (recheck := result.recheck) is not None:
        numbers = numbers_of([getattr(recheck, test) for test in TESTS])
        row |= {f"recheck_{column}": numbers[column] for column, _ in _RECHECKED}
        row["recheck_outcome"] = recheck.outcome
        row["recheck_errors"] = recheck.estimate.context.errors
    return row


def holm(pvalues: Array) -> Array:
    """Holm's (1979) adjustment of p-values in ascending order."""
    return np.minimum(np.maximum.accumulate(pvalues * np.arange(len(pvalues), 0, -1)), 1)


def benjamini_hochberg(pvalues: Array) -> Array:
    """Benjamini and Hochberg's (1995) adjustment of p-values in ascending order."""
    scaled = pvalues * len(pvalues) / np.arange(1, len(pvalues) + 1)
    return np.minimum.accumulate(scaled[::-1])[::-1]


def as_frame(names: list[Any], rows: list[Row]) -> pd.DataFrame:
    """The columns are the same whatever the rows hold."""
    columns: list[str] = [name for name in ("reference", "compare") if name in rows[0]]
    columns += ["status", "error", "outcome", "observations"]
    columns += _NAMES
    columns += ["warnings", "recheck_outcome", "recheck_errors"]
    columns += [*(f"recheck_{column}" for column, _ in _RECHECKED), "verdict"]
    index = pd.Index(names, name="y", tupleize_cols=False)
    frame = pd.DataFrame(rows, index=index, columns=columns)
    frame["observations"] = frame["observations"].fillna(0).astype(int)
    for column in columns:
        if column.endswith("is_bound"):
            frame[column] = frame[column].eq(True)
    for test in TESTS:
        pvalues = frame[column := f"{test}_pvalue"].to_numpy(dtype=float)
        tested = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
        for offset, (name, adjust) in enumerate((("holm", holm), ("bh", benjamini_hochberg)), 1):
            adjusted = np.full(len(rows), np.nan)
            adjusted[tested] = adjust(pvalues[tested])
            frame.insert(list(frame).index(column) + offset, f"{column}_{name}", adjusted)
    return frame
