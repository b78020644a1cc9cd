"""Ticks that read as dates or clock times, on an axis whose data are plain numbers."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib import dates, ticker


@dataclass
class _Calendar:
    """The way from an axis's numbers to dates, and back."""

    moment: Callable[[float], datetime.datetime]
    number: Callable[[datetime.datetime], float]
    cycle: tuple[float, str] | None
    """For a periodic curve: what makes a small number a real date, and the format of a tick."""

    def shift(self, low: float) -> float:
        return self.cycle[0] if self.cycle and low < 100 else 0

    def covers(self, low: float, high: float) -> bool:
        return 100 < low + self.shift(low) < high + self.shift(low) < 9999


class _DateLocator(ticker.AutoLocator):
    def __init__(self, calendar: _Calendar) -> None:
        super().__init__()
        self.calendar = calendar

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if not self.calendar.covers(low, high):
            return super().tick_values(vmin, vmax)
        shift = self.calendar.shift(low)
        first, last = self.calendar.moment(low + shift), self.calendar.moment(high + shift)
        locator = dates.AutoDateLocator(first.tzinfo, minticks=3, maxticks=8)
        chosen = dates.num2date(locator.tick_values(first, last))
        return [self.calendar.number(moment) - shift for moment in chosen]


class _DateFormatter(ticker.Formatter):
    def __init__(self, calendar: _Calendar) -> None:
        self.calendar = calendar
        self.offset = ""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if not self.calendar.covers(x, x + 1):
            return f"{x:g}"
        moment = self.calendar.moment(x + self.calendar.shift(x))
        style = self.calendar.cycle[1] if self.calendar.cycle else "%Y-%m-%d %H:%M"
        return moment.strftime(style).removesuffix(" 00:00")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        self.offset = ""
        if self.calendar.cycle or not (len(values) and self.calendar.covers(values[0], values[-1])):
            return [self(value) for value in values]
        moments = [self.calendar.moment(value) for value in values]
        concise = dates.ConciseDateFormatter(dates.AutoDateLocator(), moments[0].tzinfo)
        labels = concise.format_ticks(dates.date2num(moments))
        self.offset = concise.get_offset()
        return list(labels)

    def get_offset(self) -> str:
        return self.offset


def mark_dates(
    ax: Any,
    moment: Callable[[float], datetime.datetime],
    number: Callable[[datetime.datetime], float],
    cycle: tuple[float, str] | None,
) -> None:
    calendar = _Calendar(moment, number, cycle)
    ax.xaxis.set_major_locator(_DateLocator(calendar))
    ax.xaxis.set_major_formatter(_DateFormatter(calendar))


class _HourLocator(ticker.AutoLocator):
    _SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)

    def tick_values(self, vmin: float, vmax: float) -> Any:
        for seconds in self._SECONDS:
            if abs(vmax - vmin) * 3600 <= 7 * seconds:
                return ticker.MultipleLocator(seconds / 3600).tick_values(vmin, vmax)
        return super().tick_values(vmin, vmax)


def mark_hours(ax: Any, write: Callable[[float], str]) -> None:
    ax.xaxis.set_major_locator(_HourLocator())
    ax.xaxis.set_major_formatter(lambda value, _: write(value))
