"""The evidence for a turn: from the data with no model, or else from the model's slope.

"Falls up to m, then rises" is a cone for each m: steps down before m, and steps up after it. A
curve with no peak has that form for some m, ends included.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from posreg.checks import Array
from posreg.curves.context import Flexible
from posreg.geometry import search
from posreg.geometry.contact import Layout
from posreg.geometry.generated import Generated
from posreg.geometry.search import Stretches
from posreg.geometry.weights import Effort, ladder
from posreg.inference.bands import maximum_of
from posreg.inference.hypothesis import Hypothesis
from posreg.inference.maximum import critical_value
from posreg.inference.model_free import Reduced, steps
from posreg.inference.pointwise import stretches_above
from posreg.inference.pvalues import LikelihoodRatioTest


@dataclass(frozen=True)
class Evidence:
    exists: LikelihoodRatioTest
    single: LikelihoodRatioTest
    location: Stretches


def from_data(
    flexible: Flexible, sign: int, interval: tuple[float, float], effort: Effort, level: float
) -> Evidence:
    """``sign`` is 1 for a valley, and -1 for a peak."""
    reduced, count = Reduced.of(flexible, free=1), len(flexible.x)
    rises = steps(flexible.influence)[1:] @ reduced.frame
    rises /= np.maximum(np.linalg.norm(rises, axis=1, keepdims=True), 1e-300)
    # A peak's cone is the negative of a valley's. So the first row tests "there is no valley".
    z = sign * np.vstack([-reduced.z, reduced.z])

    def generators(m: int) -> Array:
        return np.vstack([-rises[:m], rises[m:]])

    def cone(m: int) -> Generated:
        return Generated(generators(m), keep=[max(m - 1, 0), min(m, count - 2)])

    distances = [Layout.of_points(generators(m)).project(-z).lambda01 for m in range(count)]
    tails = reduced.components.h12(np.transpose(distances))[1][..., ::-1]
    # The weights change slowly with m, except next to the ends.
    shares = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
    nodes = np.unique([0, *np.round(1 + shares * (count - 3)).astype(int), count - 1])
    known = np.array([next(ladder(cone(m).dual, effort)).values for m in nodes])
    weights = np.column_stack([np.interp(np.arange(count), nodes, column) for column in known.T])
    pvalues, tests = np.vecdot(tails, weights), []
    for row, own in zip(z, pvalues, strict=True):
        best = int(own.argmax())
        (test,) = reduced.tests(cone(best), row[None], effort, level)
        own *= test.pvalue / own[best] if own[best] else 0.0
        tests.append(test)

    # A turn between two values of x shows at one or the other.
    cells = np.column_stack([flexible.x] * 2) if flexible.cells is None else flexible.cells
    starts, ends = np.append(interval[0], cells[:-1, 0]), np.append(cells[1:, 1], interval[1])
    starts[1], ends[-2] = interval
    kept = pvalues[1] > level
    return Evidence(tests[0], tests[1], search.join(np.column_stack([starts, ends])[kept].tolist()))


def from_slope(slope: Hypothesis, seed: int, level: float) -> Evidence:
    """``slope`` says that the curve rises, for a valley, or that it falls, for a peak."""
    maximum = maximum_of(slope, 2, seed)
    arcs = sorted(slope.constraints.arcs, key=lambda arc: arc.interval)
    ratios = np.concatenate([arc.grid[1] @ slope.z for arc in arcs])

    def test(ratios: Array) -> LikelihoodRatioTest:
        """Of a fall somewhere, and a rise after it."""
        statistic = max(float(np.minimum(np.maximum.accumulate(-ratios), ratios).max()), 0.0)
        pvalue, error = maximum.chance(statistic) if statistic else (1.0, 0.0)
        return LikelihoodRatioTest(statistic, max(pvalue, 1e-300), error, pvalue < 1e-300)

    critical = critical_value(maximum, level, 5e-3)[0]
    rises, falls = (stretches_above(replace(slope, z=z), critical) for z in (slope.z, -slope.z))
    low, high = slope.constraints.interval
    start, end = falls[-1][1] if falls else low, rises[0][0] if rises else high
    return Evidence(test(ratios), test(-ratios), ((start, end),) if start <= end else ())
