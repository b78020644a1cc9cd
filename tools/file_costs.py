"""Measures the time and memory of a fit from a file, at one size and at ten times it.

Run ``python -m tools.file_costs`` on Linux. Each fit has its own process, under a cap on memory.
"""

from __future__ import annotations

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import posreg

CAP = 4 * 1024**3
CASES = [
    # Rows, unused columns, and levels of a covariate.
    (100_000, 0, 0),
    (1_000_000, 0, 0),
    (10_000_000, 0, 0),
    (100_000, 30, 0),
    (1_000_000, 30, 0),
    (1_000, 2_000, 0),
    (1_000, 20_000, 0),
    (100_000, 0, 200),
    (1_000_000, 0, 200),
]


def write(path: Path, rows: int, unused: int, levels: int) -> None:
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, rows).round(4)
    columns: dict[str, Any] = {"x": x, "y": (x + rng.normal(size=rows)).round(4)}
    columns |= {f"z{k}": x for k in range(unused)}
    if levels:
        columns["site"] = np.char.add("s", rng.integers(levels, size=rows).astype(str))
    pyarrow.csv.write_csv(pa.table(columns), path)


def fit(path: Path, covariates: list[str]) -> None:
    posreg.fit(path, x="x", y="y", degree=3, covariates=covariates)


def read_with_pandas(path: Path, covariates: list[str]) -> None:
    pd.read_csv(path, usecols=["x", "y", *covariates])


def cost(job: Callable[..., None], path: Path, covariates: list[str]) -> tuple[float, int]:
    """Seconds of processor time, and megabytes, above those of the same job on a small file."""
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    job(path.with_name("small.csv"), covariates)
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    job(path, covariates)
    seconds = time.process_time() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) // 1024


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    print("| Rows | Unused columns | Levels | File | Memory | Time | Ratio to read_csv |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        apart(write, path.with_name("small.csv"), 100, 0, 3)
        for rows, unused, levels in CASES:
            apart(write, path, rows, unused, levels)
            covariates = ["site"] if levels else []
            seconds, memory = apart(cost, fit, path, covariates)
            peer = apart(cost, read_with_pandas, path, covariates)[0]
            print(
                f"| {rows:,} | {unused:,} | {levels} | {path.stat().st_size >> 20} MB "
                f"| {memory} MB | {seconds:.2g} s | {seconds / peer:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
