"""Keeps users' labels legible in a figure: as plain text, wrapped, in a font that has them."""

from __future__ import annotations

import unicodedata
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text


def make_legible(ax: Axes) -> None:
    """Treat the axis labels and the legend of ``ax``."""
    box, page, unit = ax.get_position(), ax.figure.bbox, 72 / ax.figure.dpi
    width, height = unit * page.width, unit * page.height
    legend = ax.get_legend()
    _treat(ax.xaxis.label, box.width * width)
    _treat(ax.yaxis.label, 0.85 * box.height * height)
    for text in legend.get_texts() if legend else ():
        _treat(text, 0.5 * box.width * width)


def _treat(text: Text, points: float) -> None:
    # Labels may hold dollar signs, which matplotlib would read as TeX.
    text.set_parse_math(False)
    text.set_text(
        _wrap(text.get_text(), max(int(points / (0.52 * float(text.get_fontsize()))), 20))
    )
    if not text.get_text().isascii():
        fonts = _fonts_for(frozenset(text.get_text()) - {"\n"}, text.get_fontname())
        text.set_fontfamily([*text.get_fontfamily(), *fonts])


def _wrap(text: str, room: int) -> str:
    """Break at spaces where possible. Chinese has none, and its characters are twice as wide."""
    lines = [""]
    for character in text:
        lines[-1] += character
        if sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in lines[-1]) > room:
            head, _, rest = lines[-1].rpartition(" ")
            lines[-1:] = [head, rest] if head else [rest[:-1], rest[-1]]
    return "\n".join(lines)


@cache
def _fonts_for(characters: frozenset[str], usual: str) -> list[str]:
    """Installed fonts that have the characters which the usual one lacks."""
    from matplotlib import font_manager

    def lacking(path: str, wanted: frozenset[str]) -> frozenset[str]:
        try:
            font = font_manager.get_font(path)
        except (OSError, RuntimeError):  # It has been removed, or is a bitmap font.
            return wanted
        return frozenset(c for c in wanted if not font.get_char_index(ord(c)))

    missing, names = lacking(font_manager.findfont(usual), characters), []
    fonts = font_manager.fontManager.ttflist
    for font in sorted(fonts, key=lambda font: ("Sans" not in font.name, font.name, font.fname)):
        if (
            missing
            and "Last Resort" not in font.name
            and (left := lacking(font.fname, missing)) != missing
        ):
            missing = left
            names.append(font.name)
    return names
