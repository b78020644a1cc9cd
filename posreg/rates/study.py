"""Runs the cases, and lays their rates beside their targets."""

from __future__ import annotations

import math
import zlib
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

import posreg
from posreg.rates.cases import CASES, Case


def measure(case: Case, runs: int, seed: int = 0) -> dict[str, float]:
    """The rate of each event. A case's data depend only on its name and the seed."""
    rng = np.random.default_rng([seed, zlib.crc32(case.name.encode())])
    totals: Counter[str] = Counter()
    for _ in range(runs):
        events = case.ask(posreg.fit(case.world(rng), x="x", y="y", **case.options))
        totals.update({event: int(happened) for event, happened in events.items()})
    return {event: total / runs for event, total in totals.items()}


def study(runs: int, parts: Collection[str] | None = None, seed: int = 0) -> pd.DataFrame:
    """A row for each target. ``se`` is the standard error that a rate on the target would have."""
    rows = []
    for case in CASES:
        if parts is None or case.part in parts:
            rates = measure(case, runs, seed)
            for event, (low, high) in case.targets.items():
                edge = low if abs(rates[event] - low) < abs(rates[event] - high) and low else high
                edge = low if edge == 1 else edge
                se = math.sqrt(edge * (1 - edge) / runs)
                rows.append((case.part, case.name, event, rates[event], low, high, se))
    return pd.DataFrame(rows, columns=["part", "case", "event", "rate", "least", "most", "se"])
