"""Reruns the notebooks from the raw data, and prints the paper's numbers beside ours."""

from __future__ import annotations

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from posreg._bundle import bundled
from posreg.display.summary import Summary
from posreg.workflow.runs import BENCHMARK, Outcome, compile_kernel, read_source, run_notebook
from posreg.workflow.storage import write_text

_LEDGER = "20_ledger"


def reproduce(out: Path, jobs: int | None = None, folder: Path | None = None) -> bool:
    """Return whether every notebook ran, and every number agrees or is a known erratum."""
    folder, out = folder or bundled("notebooks"), out.resolve()
    if out == folder.resolve():
        raise ValueError(f"{out} holds the notebooks themselves; choose another folder for --out")
    paths = [path for path in sorted(folder.glob("[0-9]*.ipynb")) if path.stem != BENCHMARK]
    out.mkdir(parents=True, exist_ok=True)
    (out / "ledger.json").unlink(missing_ok=True)
    print(f"Running {len(paths)} notebooks into {out}", flush=True)
    compile_kernel()

    def run(path: Path) -> tuple[Path, Outcome, float]:
        start, parameters = time.monotonic(), {"result_path": None} if path.stem == _LEDGER else {}
        outcome = run_notebook(read_source(path), parameters, out, out / "figures")
        write_text(out / path.name, outcome.notebook)
        return path, outcome, time.monotonic() - start

    failures, ledger = [], None
    pool = ThreadPoolExecutor(jobs or min(os.cpu_count() or 1, 2))
    try:
        for done, future in enumerate(as_completed([pool.submit(run, path) for path in paths]), 1):
            path, outcome, seconds = future.result()
            status = "FAILED" if outcome.error else f"{seconds:.0f} s"
            print(f"[{done:2}/{len(paths)}] {path.stem}  {status}", flush=True)
            if outcome.error:
                failures.append(
                    f"{path.stem} failed in cell {outcome.cell}: {outcome.error} "
                    f"(its output so far is in {out / path.name})"
                )
            if outcome.result:
                write_text(out / "ledger.json", outcome.result)
                ledger = json.loads(outcome.result)
    finally:
        pool.shutdown(cancel_futures=True)

    if ledger:
        print("\n" + _table(ledger), flush=True)
    for failure in failures:
        print(f"posreg: {failure}", file=sys.stderr)
    return bool(
        ledger and not failures and all(row["status"] != "DISAGREES" for row in ledger["rows"])
    )


def _table(ledger: dict[str, Any]) -> str:
    rows = [
        (
            row["quantity"],
            row["paper"],
            row["ours"],
            row["status"] + (f" (erratum {row['erratum']})" if row["erratum"] else ""),
        )
        for row in ledger["rows"]
    ]
    errata = [f"Erratum {erratum['number']}: {erratum['title']}" for erratum in ledger["errata"]]
    header = ("quantity", "paper", "ours", "status")
    return Summary("The paper's numbers beside ours", header, rows, errata).text()
