"""Figures, from plain data. matplotlib is imported only when one is drawn."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from posreg.checks import Array
from posreg.display.axis import Axis
from posreg.display.labels import make_legible

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def new_axes() -> Axes:
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


@dataclass(frozen=True, eq=False)
class CurvePlot:
    """A curve, with whatever else is to be drawn. Each part ends with its label."""

    axis: Axis
    x_label: str
    y_label: str
    x: Array
    y: Array
    label: str = "fit"
    scale: Callable[[Array], Array] = np.asarray
    """Applied to every height but those of ``points``."""
    points: tuple[Array, Array, str] | None = None
    band: tuple[Array, Array, str] | None = None
    other: tuple[Array, str] | None = None
    """A second curve, which is dashed."""
    levels: tuple[Sequence[float], str] = ((), "")
    bars: Sequence[tuple[Sequence[tuple[float, float]], str]] = ()
    """Sets of stretches, each drawn as a row of bars along the bottom."""
    mark: tuple[float, float, str] | None = None

    def draw(self, ax: Axes | None = None) -> Axes:
        own, ax = ax is None, ax or new_axes()
        if self.points is not None:
            at, values, label = self.points
            alpha = min(0.7, 10 / math.sqrt(len(at)))
            # A curve may pass through a few points exactly, and would hide small dots.
            marker = "o" if len(at) <= 30 else "."
            ax.plot(at, values, marker, color="0.45", alpha=alpha, label=label)
        ax.plot(self.x, self.scale(self.y), color="C0", label=self.label)
        if self.band is not None:
            lower, upper = self.scale(self.band[0]), self.scale(self.band[1])
            ax.fill_between(self.x, lower, upper, color="C0", alpha=0.18, lw=0, label=self.band[2])
        if self.other is not None:
            ax.plot(self.x, self.scale(self.other[0]), "--", color="C1", label=self.other[1])
        for i, level in enumerate(self.scale(np.array(self.levels[0]))):
            ax.axhline(level, color="0.2", linewidth=0.8, label="" if i else self.levels[1])
        if self.mark is not None:
            x, y, label = self.mark
            ax.plot(x, self.scale(np.array(y)), "o", color="C1", label=label)
        self._draw_bars(ax)
        self.axis.label(ax, self.x_label)
        ax.set_ylabel(self.y_label)
        # On a figure of our own there is room to keep the legend off the data.
        if own:
            ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
        else:
            ax.legend()
        make_legible(ax)
        return ax

    def _draw_bars(self, ax: Axes) -> None:
        for row, (stretches, label) in enumerate(self.bars):
            heights = {"ymin": 0.03 * row, "ymax": 0.03 * row + 0.022}
            for i, (start, end) in enumerate(np.clip(stretches, self.x[0], self.x[-1])):
                ax.axvspan(start, end, **heights, color=f"C{2 + row}", label="" if i else label)


def plot_survival(
    ax: Axes | None, x: Array, survival: Array, observed: tuple[float, float, str], name: str
) -> Axes:
    ax = ax or new_axes()
    ax.semilogy(x, np.maximum(survival, 1e-300), color="C0", label="null law")
    ax.plot(*observed[:2], "o", color="C1", label=observed[2], clip_on=False)
    ax.set_xlabel(name)
    ax.set_ylabel("chance of a value this large")
    ax.legend()
    return ax
