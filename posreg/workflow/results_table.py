"""results.csv: one row for each run of a batch, with Holm's adjustment."""

from __future__ import annotations

import csv
import io
import json
from typing import Any

_TESTS = ("h01", "h12", "everywhere")


def holm(pvalues: list[float | None]) -> list[float | None]:
    """A run without a p-value still counts towards the family, as if its p-value were 1."""
    adjusted: list[float | None] = [None] * len(pvalues)
    running = 0.0
    for rank, (pvalue, i) in enumerate(
        sorted((p, i) for i, p in enumerate(pvalues) if p is not None)
    ):
        adjusted[i] = running = min(max(running, (len(pvalues) - rank) * pvalue), 1.0)
    return adjusted


def results_csv(records: list[dict[str, Any]]) -> str:
    rows = [_row(record) for record in records]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    for name in (f"{test}_pvalue" for test in _TESTS):
        if name in columns:
            columns.insert(columns.index(name) + 1, f"{name}_holm")
            for row, value in zip(rows, holm([row.get(name) for row in rows]), strict=True):
                row[f"{name}_holm"] = value
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _row(record: dict[str, Any]) -> dict[str, Any]:
    result = record["result"] if isinstance(record["result"], dict) else {}
    found = {name: value for name, value in result.items() if not isinstance(value, dict | list)}
    if all(isinstance(result.get(test), dict) for test in _TESTS):
        found = {
            f"{test}_{key}": result[test][key]
            for test in _TESTS
            for key in ("statistic", "pvalue", "is_bound")
            if key in result[test]
        }
        found["verdict"] = result.get("verdict")
        found["warnings"] = " ".join(warning["kind"] for warning in result.get("warnings", ()))
    found.pop("format_version", None)
    row = {
        "run": f"run-{record['run']}",  # A spreadsheet would take 1234e5678901 for a number.
        "status": "failed" if record["error"] else "ok",
        "error": record["error"],
    }
    for prefix, values in (("parameter_", record["settings"]), ("result_", found)):
        row |= {prefix * (name in row) + name: value for name, value in values.items()}
    return row


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    # A spreadsheet would run text that starts like a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
