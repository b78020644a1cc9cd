"""Every check that was made on a model, passed or not; and every row, used or not."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from posreg.curves.context import ERROR_FAULTS
from posreg.display.amounts import runs
from posreg.models.advice import LEVELS
from posreg.models.observations import Observations
from posreg.workflow.study import Study, source_of

_ASSUMED = {
    "lack_of_fit": "The curve follows the pattern in the data",
    "autocorrelation": "Neighbouring errors are no more alike than assumed",
    "unequal_spread": "The spread is the same throughout",
    "outliers": "No value lies far from the rest",
    "subject_slopes": "Subjects differ only in their level",
    "pairing": "The two groups have different subjects",
    "overdispersion": "The counts vary no more than chance allows",
    "separation": "The counts are not all at an extreme over a stretch",
    "few_clusters": "The sample is large enough for its standard errors",
    "extrapolation": "The range asked about lies within the data",
}
_FOUND = ERROR_FAULTS | {
    "lack_of_fit": "the model misses a pattern in the data",
    "separation": "the counts are all at an extreme over a stretch, so Firth's penalty was used",
    "extrapolation": "part of the range lies beyond the data",
}


@dataclass(frozen=True)
class Check:
    kind: str
    pvalue: float | None
    status: str
    """One of "passed", "not needed", "borderline", "allowed for" (by the recheck) and "failed"."""

    @property
    def is_flagged(self) -> bool:
        return self.status not in ("passed", "not needed")

    @property
    def assumption(self) -> str:
        return _ASSUMED.get(self.kind, self.fault)

    @property
    def fault(self) -> str:
        return _FOUND.get(self.kind, self.kind.replace("_", " "))


def checks_of(study: Study) -> list[Check]:
    first, final = source_of(study.result.estimate), source_of(study.final.estimate)
    pvalues = {"lack_of_fit": final.misfit_pvalue} | first.error_pvalues | final.error_pvalues
    checks = {}
    for kind, pvalue in pvalues.items():
        status = "passed" if pvalue >= LEVELS[kind] else "borderline"
        if status != "passed" and kind in first.error_pvalues.keys() - final.error_pvalues.keys():
            status = "allowed for"
        checks[kind] = Check(kind, float(pvalue), status)
    data, basis = study.data, final.solution.curve.basis
    if basis.size >= len(np.unique(basis.fold(data.x).round(9) if basis.period else data.x)):
        checks["lack_of_fit"] = Check("lack_of_fit", None, "not needed")  # It meets every mean.
    if data.subjects is not None and len(np.unique(data.units)) == len(np.unique(data.subjects)):
        checks.pop("pairing", None)  # No label is in both groups.
    # A warning that the final fit repeats has not been remedied.
    for result, status in ((study.result, "allowed for"), (study.final, "failed")):
        for warning in result.warnings:
            if status == "failed" or warning.kind in ERROR_FAULTS:
                checks[warning.kind] = Check(warning.kind, warning.pvalue, status)
    return list(checks.values())


def rows_of(data: Observations) -> dict[str, Any]:
    """How many rows were used; and how many were not, by reason, with their numbers in the file.

    In a wide table, what is used or dropped is a cell, and ``unit`` is then "value".
    """
    assert data.rows is not None
    every = np.concatenate([data.rows, *data.dropped.values()])
    table = np.unique(every)
    not_data = {why: count for why, count in data.left_out.items() if why not in data.dropped}
    lines = np.arange(1, len(table) + sum(not_data.values()) + 1)
    others = np.setdiff1d(lines, table) if np.isin(table, lines).all() else np.array([])
    return {
        "unit": "row" if len(table) == len(every) else "value",
        "used": len(data),
        "dropped": [
            {"reason": why, "count": len(rows), "rows": runs(rows.tolist())}
            for why, rows in data.dropped.items()
        ],
        "not_data": {"counts": not_data, "rows": runs(others.tolist())},
    }
