"""Figures of estimates, bands and tests. Imported only when one is drawn."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from posreg.checks import Array, one_of
from posreg.geometry.basis import Harmonics
from posreg.inference import wording

if TYPE_CHECKING:
    from posreg.inference.bands import Band
    from posreg.inference.estimate import Estimate
    from posreg.inference.shape_result import ShapeTest


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def _window(estimate: Estimate, interval: tuple[float, float]) -> Array:
    """Points across the interval. An infinite end is drawn a little beyond the data."""
    low, high = interval
    known = [end for end in (*interval, *(estimate.domain or ())) if math.isfinite(end)] or [0.0]
    pad = (max(known) - min(known)) / 4 or 3.0
    return np.linspace(max(low, min(known) - pad), min(high, max(known) + pad), 400)


def _draw_fit(ax: Axes, estimate: Estimate, x: Array, derivative: int) -> None:
    context = estimate._context
    if context.points is not None and not derivative:
        at, values = context.points
        if isinstance(estimate._basis, Harmonics):
            at = x[0] + np.mod(at - x[0], estimate._basis.period)
        alpha = min(0.7, 10 / math.sqrt(len(at)))
        ax.plot(at, values, ".", color="0.45", alpha=alpha, label=context.points_label)
    ax.plot(x, estimate(x, derivative=derivative), color="C0", label="fit")
    name = {0: "", 1: "slope of ", 2: "second derivative of "}.get(derivative, "derivative of ")
    # Users' labels may hold dollar signs, which matplotlib would read as TeX.
    ax.set_xlabel(context.x_label, parse_math=False)
    ax.set_ylabel(name + context.y_label, parse_math=False)


def _draw_band(ax: Axes, band: Band, x: Array) -> None:
    middle = band.estimate(x, derivative=band.derivative)
    lower = middle if band.side == "upper" else band.lower(x)
    upper = middle if band.side == "lower" else band.upper(x)
    label = f"{100 * band.confidence_level:g}% {band.side} band"
    ax.fill_between(x, lower, upper, color="C0", alpha=0.18, linewidth=0, label=label)


def plot_estimate(estimate: Estimate, ax: Axes | None) -> Axes:
    x = _window(estimate, estimate.domain or (-math.inf, math.inf))
    ax = _axes(ax)
    _draw_fit(ax, estimate, x, 0)
    ax.legend()
    return ax


def plot_band(band: Band, ax: Axes | None) -> Axes:
    ax, x = _axes(ax), _window(band.estimate, band.interval)
    _draw_fit(ax, band.estimate, x, band.derivative)
    _draw_band(ax, band, x)
    ax.legend()
    return ax


def plot_shape_test(result: ShapeTest, ax: Axes | None, derivative: int) -> Axes:
    band = result._band("two-sided", derivative)
    # On a figure of our own there is room to keep the legend off the data.
    legend = {"loc": "center left", "bbox_to_anchor": (1, 0.5)} if ax is None else {}
    ax, x = _axes(ax), _window(result.estimate, result.interval)
    _draw_fit(ax, result.estimate, x, derivative)
    _draw_band(ax, band, x)
    constrained = result.constrained(x, derivative=derivative)
    ax.plot(x, constrained, "--", color="C1", label="constrained fit")
    if derivative == result._order:
        ax.axhline(result._sign * result.margin, color="0.2", linewidth=0.8)
    label = f"shown to be {wording.claim(result)}"
    for start, end in np.clip(result.established, x[0], x[-1]):
        ax.axvspan(start, end, ymax=0.02, color="C2", linewidth=0, label=label)
        label = ""
    ax.legend(**legend)
    return ax


def plot_null_law(result: ShapeTest, ax: Axes | None, test: str) -> Axes:
    first = one_of(test, "test", ("h01", "h12")) == "h01"
    law, observed = result.null_law, result.h01 if first else result.h12
    survival, quantile = (law.sf01, law.isf01) if first else (law.sf12, law.isf12)
    reach = max(quantile(1e-4), 1.15 * observed.statistic)
    x = np.linspace(0, reach if law.df is None else min(reach, 0.9999), 400)[1:]
    ax = _axes(ax)
    ax.semilogy(x, np.maximum(survival(x), 1e-300), color="C0", label="null law")
    label = f"observed: {wording.describe_pvalue(observed)}"
    ax.plot(observed.statistic, observed.pvalue, "o", color="C1", label=label, clip_on=False)
    ax.set_xlabel(f"statistic {'λ' if law.df is None else 'β'}{test[1:]}")
    ax.set_ylabel("chance of a value this large")
    ax.legend()
    return ax
