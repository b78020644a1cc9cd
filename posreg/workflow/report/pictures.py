"""The report's pictures. They leave pyplot, and the user's own style, alone."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import resources
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
import PIL.Image
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import special

import posreg
from posreg.checks import Array
from posreg.display.labels import make_legible
from posreg.inference.bands import band_plot
from posreg.models.means import MOST_VALUES, Means
from posreg.workflow.report.blocks import Figure
from posreg.workflow.study import Study, source_of

_WIDE, _SHORT, _NARROW, _PANEL = (6.2, 3.7), (6.2, 3.0), (3.8, 2.8), (3.4, 2.6)
_MOST_POINTS, _MOST_SUBJECTS = 5000, 100
_MEANS: dict[str, Any] = {"marker": "D", "linestyle": "", "color": "0.1", "mec": "white"}
Draw = Callable[[Axes], Any]


def answer(study: Study, caption: str) -> Figure:
    def draw(ax: Axes) -> None:
        study.final.plot(ax)
        _mark_means(ax, study.final.estimate)
        low, high = ax.get_ylim()
        ax.set_ylim(low - 0.05 * (high - low), high)  # The bars along the bottom need room.

    return _picture(draw, "The data, the fitted curve and its confidence band", caption)


def groups(study: Study, means: list[Means], y_label: str) -> Figure:
    def draw(ax: Axes) -> None:
        for name, group, style in zip(study.data.groups, means, ("o-", "s-"), strict=True):
            seen = group.rows > 0
            # A legend leaves out a label that starts with an underscore.
            ax.plot(group.x[seen], group.mean[seen], style, markersize=5, label=f" {name}")
        study.data.axis.label(ax, study.data.x_name)
        ax.set_ylabel(y_label)

    return _picture(draw, "A line for each group", "The table as a picture.", _SHORT)


def close_up(study: Study, means: Means, name: str) -> Figure:
    """Without the single values, whose spread can dwarf the effect."""
    level = study.result.confidence_level
    band = posreg.confidence_band(
        study.curve, study.reach, side="two-sided", method="exact", confidence_level=level
    )

    def draw(ax: Axes) -> None:
        replace(band_plot(band), points=None).draw(ax)
        ax.plot(means.x, means.mean, **_MEANS, label=f"{name}s")

    caption = f"The {name}s of the table, beside the fitted curve."
    return _picture(draw, "The means, with the fitted curve and its band", caption, _SHORT)


def residuals(study: Study) -> list[Figure]:
    solution, data = source_of(study.final.estimate).solution, study.data
    weights = solution.data.weights
    values = solution.residuals * (1.0 if weights is None else np.sqrt(weights))
    name = "residual" if weights is None else "weighted residual"
    if not values.any() or len(data) <= solution.curve.basis.size * len(data.parts()):
        return []
    caption = "A residual is how far a value lies from the fit. The dots should show no curve"
    caption += " and no funnel." if data.subjects is None else ". Each line is one subject."
    found = [_panel(partial(_along_x, study, values, name), "Residuals along x", caption)]
    if not data.family:
        caption = "If the errors are normal, the dots follow the line."
        found.append(_panel(partial(_quantiles, values, name), "A normal quantile plot", caption))
    checked = source_of(study.result.estimate).error_pvalues
    if data.subjects is None and "autocorrelation" in checked:
        order, follows = data.series()
        pairs = np.column_stack([np.roll(values[order], 1), values[order]])[follows]
        caption = "A tilted cloud shows that neighbouring errors are alike."
        found.append(_panel(partial(_lagged, pairs, name), "Neighbouring residuals", caption))
    return found


def null_laws(result: posreg.ShapeTest) -> list[Figure]:
    return [
        _panel(
            partial(result.plot_null_law, test=test),
            "A survival function",
            f"The null law of {test}. The height of the dot is the p-value.",
        )
        for test in ("h01", "h12")
    ]


def _mark_means(ax: Axes, estimate: posreg.Estimate) -> None:
    """With a few doses, the means are what the eye looks for among the points."""
    if estimate.context.points is None or source_of(estimate).data.weights is not None:
        return
    x, y = estimate.context.points()
    values, cells = np.unique(x, return_inverse=True)
    is_whole = len(x) < _MOST_POINTS and not source_of(estimate).data.family
    if is_whole and len(values) <= min(MOST_VALUES, len(x) / 3) and not estimate.curve.basis.period:
        means = np.bincount(cells, y) / np.bincount(cells)
        ax.plot(values, means, **_MEANS, label="means")


def _along_x(study: Study, values: Array, name: str, ax: Axes) -> None:
    data = study.data
    if data.subjects is not None:
        order, follows = data.series()
        paths = np.split(np.column_stack([data.x, values])[order], np.flatnonzero(~follows)[1:])
        drawn = paths[:: -(-len(paths) // _MOST_SUBJECTS)]
        ax.add_collection(LineCollection(drawn, colors="0.6", linewidths=0.5, alpha=0.6))
    _dots(ax, data.x, values)
    ax.axhline(0, color="0.2", linewidth=0.8)
    data.axis.label(ax, data.x_name)
    ax.set_ylabel(name)


def _quantiles(values: Array, name: str, ax: Axes) -> None:
    # Thinning evenly in the normal's own scale keeps the tails, which are what matters here.
    normal = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
    kept = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], _MOST_POINTS)))
    unit = np.abs(values).max() or 1.0
    expected = values.mean() + unit * (values / unit).std() * normal[kept]
    ax.plot(expected[[0, -1]], expected[[0, -1]], color="0.2", linewidth=0.8)
    _dots(ax, expected, np.sort(values)[kept])
    ax.set(xlabel="expected, if errors are normal", ylabel=name)


def _lagged(pairs: Array, name: str, ax: Axes) -> None:
    _dots(ax, pairs[:, 0], pairs[:, 1])
    ax.axhline(0, color="0.2", linewidth=0.8)
    ax.set(xlabel=f"the {name} before", ylabel=name)


def _dots(ax: Axes, x: Array, y: Array) -> None:
    """A sample, if they are many; but always with the highest and the lowest."""
    if len(x) > _MOST_POINTS:
        sample = np.random.default_rng(0).choice(len(x), _MOST_POINTS, replace=False)
        kept = np.append(sample, [y.argmin(), y.argmax()])
        x, y = x[kept], y[kept]
    ax.plot(x, y, ".", color="C0", markersize=5, mew=0, alpha=min(0.8, 12 / math.sqrt(len(x))))


def _picture(draw: Draw, alt: str, caption: str, size: tuple[float, float] = _WIDE) -> Figure:
    narrow = partial(_png, draw, _NARROW, legend_columns=2)
    return Figure(_png(draw, size, legend_columns=3), round(100 * size[0]), alt, caption, narrow)


def _panel(draw: Draw, alt: str, caption: str) -> Figure:
    return Figure(_png(draw, _PANEL), round(100 * _PANEL[0]), alt, caption)


def _png(draw: Draw, size: tuple[float, float], legend_columns: int = 0) -> bytes:
    full, small = io.BytesIO(), io.BytesIO()
    with matplotlib.style.context(["default", str(resources.files("posreg") / "posreg.mplstyle")]):
        figure = matplotlib.figure.Figure(size)
        draw(ax := figure.subplots())
        if legend_columns:
            above = {"bbox_to_anchor": (0.5, 1), "bbox_transform": figure.transFigure}
            tight = {"columnspacing": 1, "handlelength": 1.5, "borderaxespad": 0}
            legend = ax.legend(loc="lower center", ncols=legend_columns, **above, **tight)
            legend.set_in_layout(False)  # It would squeeze the axes, and not widen the picture.
        for label in (ax.xaxis.label, ax.yaxis.label):
            label.set_text(label.get_text().replace("\n", " "))  # It may be wrapped already.
        make_legible(ax)
        options: dict[str, Any] = {"pil_kwargs": {"compress_level": 0}}
        if legend_columns:
            options["bbox_extra_artists"] = [legend, ax]
        figure.savefig(full, format="png", dpi=220, **options)
    # A palette makes the page, and each notebook of a batch, a third of the size.
    PIL.Image.open(full).convert("RGB").quantize(256, PIL.Image.Quantize.MAXCOVERAGE).save(
        small, "png"
    )
    return small.getvalue()
