"""Results as rows of a table: their columns, Holm's adjustment, and results.csv."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Sequence
from typing import Any

_TEST_KEYS = ("statistic", "pvalue", "is_bound")
_FINDINGS = ("smallest_margin", "location")
_ANSWERS = (*_FINDINGS, "shown", "first_shown", "outcome", "verdict")
# A user's notebook may report these as plain numbers, with no test's record around them.
_PLAIN_PVALUES = ("h01_pvalue", "h12_pvalue", "everywhere_pvalue", "pvalue")


def flatten(result: Any) -> dict[str, Any]:
    """One result's columns. A record that posreg did not make also keeps its plain values.

    >>> flatten({"h01": {"pvalue": 0.01, "error": 1e-9}, "n": 12, "coef": [1, 2]})
    {'h01_pvalue': 0.01, 'n': 12}
    """
    if not isinstance(result, dict):
        return {}
    row = {
        f"{name}_{key}": test[key]
        for name, test in _tests(result).items()
        for key in _TEST_KEYS
        if key in test
    }
    is_ours = {"format_version", "verdict", "warnings"} <= result.keys()
    if not is_ours:
        row |= {name: value for name, value in result.items() if not isinstance(value, dict | list)}
        row.pop("format_version", None)
    row |= {name: result[name] for name in (*_PLAIN_PVALUES, *_ANSWERS) if name in result}
    if is_ours and "sizes" in result:
        row |= {f"size_{key}": value for key, value in result["sizes"][0].items()}
    if isinstance(warnings := result.get("warnings"), list):
        kinds = (item.get("kind", "") if isinstance(item, dict) else item for item in warnings)
        row["warnings"] = " ".join(map(str, kinds))
    if isinstance(recheck := result.get("recheck"), dict):
        names = ("outcome", "errors", "pvalue", *_FINDINGS)
        found = {name: recheck[name] for name in names if name in recheck}
        found |= {f"{name}_pvalue": test["pvalue"] for name, test in _tests(recheck).items()}
        row |= {f"recheck_{name}": value for name, value in found.items()}
    return row


def pvalue_columns(result: Any) -> list[str]:
    """The columns of ``flatten(result)`` that are adjusted for the number of results."""
    if not isinstance(result, dict):
        return []
    plain = [name for name in _PLAIN_PVALUES if name in result]
    return [f"{name}_pvalue" for name in _tests(result)] + plain


def complaints(result: Any) -> list[str]:
    """A sentence for each p-value of a result that is not a probability."""
    row = flatten(result)
    return [
        f"{name} is {row[name]!r}, which is not a number from 0 to 1, so it is not adjusted"
        for name in pvalue_columns(result)
        if row.get(name) is not None and not _is_probability(row[name])
    ]


def holm(pvalues: Sequence[float | None]) -> list[float | None]:
    """Holm's adjustment. None and NaN give None, but count towards the family as if they were 1.

    >>> holm([0.01, None, 0.25])
    [0.03, None, 0.5]
    """
    adjusted: list[float | None] = [None] * len(pvalues)
    known = sorted((p, i) for i, p in enumerate(pvalues) if p is not None and not math.isnan(p))
    running = 0.0
    for rank, (pvalue, i) in enumerate(known):
        adjusted[i] = running = min(max(running, (len(pvalues) - rank) * pvalue), 1.0)
    return adjusted


def safe_cell(value: Any) -> Any:
    """A value as one cell of a CSV file, which no spreadsheet will run as a formula.

    >>> safe_cell("=1+1"), safe_cell(-1), safe_cell([[8, "inf"]])
    ("'=1+1", -1, '[[8, "inf"]]')
    """
    if isinstance(value, dict | list | tuple):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def results_csv(records: list[dict[str, Any]]) -> str:
    """A row for each run's record. One that has only ``run`` and ``settings`` is pending."""
    results = [flatten(record.get("result")) for record in records]
    adjusted = {
        name: holm([row[name] if _is_probability(row.get(name)) else None for row in results])
        for name in {name for record in records for name in pvalue_columns(record.get("result"))}
    }
    rows = []
    for index, (record, result) in enumerate(zip(records, results, strict=True)):
        row = _status(record)
        for name, value in record["settings"].items():
            _add(row, name, value, "parameter_")
        for name, value in result.items():
            column = _add(row, name, value, "result_")
            if name in adjusted:
                _add(row, f"{column}_holm", adjusted[name][index], "result_")
        rows += [row | screened for screened in _screened(record.get("result"))]
    names = dict.fromkeys(name for row in rows for name in row)
    columns = sorted(names, key=lambda name: name == "posreg_version")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(safe_cell, columns))
    writer.writerows([safe_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _screened(result: Any) -> list[dict[str, Any]]:
    """A screen's rows, which it has adjusted among themselves. Any other run is one row."""
    rows = result.get("screened") if isinstance(result, dict) else None
    is_screen = isinstance(rows, list) and all(isinstance(row, dict) for row in rows)
    return rows if is_screen and rows else [{}]


def _tests(result: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {
        name: value
        for name, value in result.items()
        if isinstance(value, dict) and "pvalue" in value and name != "recheck"
    }


def _is_probability(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 1


def _status(record: dict[str, Any]) -> dict[str, Any]:
    if "error" not in record:
        status, error = "pending", ""
    elif record["error"]:
        status, error = "failed", record["error"]
    else:
        status, error = "ok", "; ".join(complaints(record["result"]))
    return {
        "run": f"run-{record['run']}",  # A spreadsheet would take 1234e5678901 for a number.
        "status": status,
        "error": error,
        "posreg_version": record.get("posreg_version"),
    }


def _add(row: dict[str, Any], name: str, value: Any, prefix: str) -> str:
    """Add a column, under a longer name if its own is taken. Return the name that it got."""
    while name in row:
        name = prefix + name
    row[name] = value
    return name
