"""Finds the rows that only summarise other rows.

A caption is not proof, since Total can be a firm and Average a rating. So a captioned row is
left out when its numbers agree with the caption, or when it has no x to be fitted at.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from posreg.checks import Array
from posreg.tables.cells.numbers import try_numbers
from posreg.tables.options import Reading
from posreg.tables.source import Caption, Choice, Column, Source, cell_at, name_rows
from posreg.tables.spelling import AVERAGES, SUMS, readings, starts_as_value, summary_word

_NOTHING_ELSE = re.compile(rf"(?i)\W*(?:grand )?(?:{SUMS}|{AVERAGES})(?: ?\(.*\))?\W*")
_MOST_STATISTICS = 4
_ALSO_A_LABEL = ("average", "overall")


def drop_totals(source: Source, choice: Choice, reading: Reading) -> None:
    if reading.totals == "keep" or not choice.keys:
        return
    rows = _sums_at_an_end(source, choice, reading)
    # If most rows are called totals, or means, then that is what the data are.
    counts = Counter(summary_word(caption.text) for caption in source.captions)
    usual = {word for word, count in counts.items() if word and count > len(source.rows) / 2}
    source.captions = [c for c in source.captions if summary_word(c.text) not in usual]
    if source.captions:
        rows = _captioned_summaries(source, choice, reading, rows)
    if rows:
        texts = dict.fromkeys(repr(c.text) for c in source.captions if c.row in rows)
        called = f" ({', '.join(list(texts)[:5])})" if texts else ""
        source.note(
            f"Left out {name_rows(source.rows[sorted(rows)])}: a summary of other rows{called}. "
            "To fit such rows, set totals='keep'."
        )
        source.leave_out(sorted(rows), "totals and means")


def _sums_at_an_end(source: Source, choice: Choice, reading: Reading) -> set[int]:
    """The first or last few rows, if one sums the others' y, and all are statistics of them."""
    count = len(source.rows)
    if len(choice.keys) < 2:
        return set()
    sizes = range(1, min(_MOST_STATISTICS, count - 4) + 1)
    blocks = [rows for n in sizes for rows in (range(count - n, count), range(n))]
    for position in reversed(choice.keys):
        values = try_numbers(Column("", source.fetch(position), source, reading))
        if values is None:
            return set()
        with np.errstate(all="ignore"):
            if position != choice.x:
                total = float(np.nansum(values))
                blocks = [
                    rows for rows in blocks if _has_sum(values[rows.start : rows.stop], total)
                ]
            blocks = [rows for rows in blocks if _are_statistics(values, rows)]
        if not blocks:
            return set()
    return set(blocks[0])


def _has_sum(block: Array, total: float) -> bool:
    numbers = block.tolist()
    rest = total - sum(number for number in numbers if number == number)
    return any(abs(number - rest) < 1e-4 * abs(rest) for number in numbers)


def _are_statistics(values: Array, rows: range) -> bool:
    others = np.delete(values, rows)
    others = others[~np.isnan(others)]
    if np.count_nonzero(others) < 4:  # Counts that are mostly zero match by chance.
        return False
    statistics, slack = [others.sum(), others.mean()], 1e-4
    if len(rows) > 1:  # These are rounded, but several rows would hardly all match by chance.
        statistics += [others.std(ddof=1), others.min(), others.max(), len(others)]
        slack = 5e-3
    misses = np.abs(values[rows.start : rows.stop, None] - statistics)
    return bool((misses <= slack * np.abs(statistics)).any(axis=1).all())


def _captioned_summaries(
    source: Source, choice: Choice, reading: Reading, known: set[int]
) -> set[int]:
    by_word: dict[tuple[int, str], list[Caption]] = defaultdict(list)
    for caption in source.captions:
        # To the right of the data, a word within a longer text belongs to a remark.
        is_caption = caption.column <= max(choice.keys) or _NOTHING_ELSE.fullmatch(caption.text)
        if is_caption and (word := summary_word(caption.text)):
            by_word[caption.column, word].append(caption)
    sums = _Arithmetic(source, choice, reading)
    found = set(known)
    for (column, word), captions in by_word.items():
        plain = {caption.row for caption in captions if _NOTHING_ELSE.fullmatch(caption.text)}
        rows = {caption.row for caption in captions}
        found |= plain if reading.totals == "drop" else set()
        found |= set(filter(sums.lacks_x, rows if column == choice.x else plain))
        rest = sorted(rows - found)
        # Such rows may be a subject or a group, which has its rows at the others' values of x.
        is_series = len(rest) > 1 and sums.share_x(rest)
        is_asked_for = is_series and column in choice.named
        if (
            not is_asked_for
            and all(sums.agree(row, word) for row in rest)
            and any(sums.agree(row, word, surely=True) for row in rest)
        ):
            found |= rows
        elif doubtful := sorted(plain - found):
            # To the right of the data, a caption may belong to a table at the side.
            likely = column < max(choice.keys) and not is_series and word not in _ALSO_A_LABEL
            _question(source, doubtful, word, likely)
    # SD, N and the like go with the mean that they stand beside.
    beside = sorted({c.row for c in source.captions if not summary_word(c.text)})
    for row in (*beside, *reversed(beside)):
        if row - 1 in found or row + 1 in found:
            found.add(row)
    return found


def _question(source: Source, rows: list[int], word: str, likely: bool) -> None:
    """Refuse a doubtful summary where summaries stand, and point out one elsewhere."""
    named = name_rows(source.rows[rows])
    captioned = {caption.row for caption in source.captions}
    if likely and (rows == [0] or captioned.issuperset(range(rows[-1], len(source.rows)))):
        raise ValueError(
            f"{named}: {word!r} suggests a summary, but its numbers do not prove it; "
            "set totals='drop' to leave it out, or totals='keep' to fit it"
        )
    source.note(f"Kept {named}, called {word!r}. If such rows are summaries, set totals='drop'.")


class _Arithmetic:
    """Compares captioned rows with the rows that they might summarise."""

    def __init__(self, source: Source, choice: Choice, reading: Reading) -> None:
        self.x = choice.x
        captioned = np.unique([caption.row for caption in source.captions])
        self.plain = np.delete(np.arange(len(source.rows)), captioned)
        # Each run of plain rows starts at one of these positions in self.plain.
        self.starts = np.unique([0, *np.searchsorted(self.plain, captioned), len(self.plain)])
        others = replace(source, rows=source.rows[self.plain])
        compared = choice.keys if choice.responses else [*choice.keys, *choice.used[:20]]
        self.cells = {position: source.fetch(position) for position in compared}
        self.values: dict[int | None, Array] = {}
        for position, cells in self.cells.items():
            values = try_numbers(Column("", cells.take(self.plain), others, reading))
            if values is not None:
                self.values[position] = values

    def lacks_x(self, row: int) -> bool:
        return self.x is not None and not starts_as_value(self._text(row, self.x))

    def share_x(self, rows: list[int]) -> bool:
        return self.x not in self.values or all(self._same_x(row).any() for row in rows[:50])

    def agree(self, row: int, word: str, *, surely: bool = False) -> bool:
        statistics: list[Any] = [np.sum] if re.fullmatch(SUMS, word) else [np.mean, np.median]
        texts = {p: self._text(row, p) for p in self.cells if p in self.values}
        x = texts.pop(self.x, "") if self.x is not None else ""
        written = {position: text for position, text in texts.items() if readings(text)}
        for run in self._summarised(row) if written else ():
            fits = (
                _is_statistic(t, self.values[p][run], statistics, surely)
                for p, t in written.items()
            )
            if all(fits) and (
                not readings(x)
                or _is_statistic(x, self.values[self.x][run], [*statistics, np.mean], False)
            ):
                return True
        return False

    def _summarised(self, row: int) -> Iterator[Any]:
        """The run above the row, the run below it, the whole table, and the rows at its x."""
        here = int(np.searchsorted(self.starts, np.searchsorted(self.plain, row)))
        if here > 0:
            yield slice(*self.starts[here - 1 : here + 1])
        if here + 1 < len(self.starts):
            yield slice(*self.starts[here : here + 2])
        # The middle row of a straight line is its mean too.
        if here in (0, len(self.starts) - 1):
            yield slice(None)
        if self.x in self.values and (same := self._same_x(row)).sum() > 1:
            yield same

    def _same_x(self, row: int) -> np.ndarray:
        assert self.x is not None
        return np.isin(self.values[self.x], list(readings(self._text(row, self.x)).values()))

    def _text(self, row: int, position: int) -> str:
        return str(cell_at(self.cells[position], row))


def _is_statistic(text: str, values: Array, statistics: list[Any], surely: bool) -> bool:
    """With ``surely``, the number must be written so finely that chance would not do it."""
    values = values[~np.isnan(values)]
    decimals = re.search(r"[.,]([0-9]+)$", text.strip())
    rounding = 0.5 * 10.0 ** -len(decimals[1] if decimals else "")
    for number in readings(text).values() if len(values) > 1 else ():
        with np.errstate(all="ignore"):
            spread = np.ptp(np.append(values, number))
            miss = min(abs(number - statistic(values)) for statistic in statistics)
        if miss <= rounding + 1e-3 * spread and (spread > 50 * rounding or not surely):
            return True
    return False
