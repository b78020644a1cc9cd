"""Figures for the notebooks that move with no kernel and no network.

End a cell with one to show it. Each is a still picture, with numbers computed here in advance, and
a short script that redraws it. Nothing else in posreg imports this package.
"""

from posreg.live.shrinking import interval
from posreg.live.solid import cone
from posreg.live.spline import knots
from posreg.live.wedge import projection

__all__ = ["cone", "interval", "knots", "projection"]
