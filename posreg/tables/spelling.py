"""How numbers, missing values and totals are spelt. The patterns suit both re and Arrow."""

from __future__ import annotations

import re
import string
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

MISSING = (
    *("", ".", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "nat", "\\n", "#null!"),
    *(f".{letter}" for letter in string.ascii_lowercase),  # Stata's and SAS's reasons for a gap.
)
ERRORS = ("#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!")
"""What a spreadsheet shows for a formula that failed."""
THOUSANDS = {".": "[, '’]", ",": "[. '’]"}
"""For each decimal mark, what may separate thousands."""
_NUMBER = (
    r"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:{0}[0-9]{{3}})+|{2}[0-9]+)(?:{1}[0-9]*)?|{1}[0-9]+)"
    r"(?:[eE][+-]?[0-9]+)?"
)
_LAKHS = "[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}|"
NUMBER = {
    ".": _NUMBER.format(THOUSANDS["."], r"\.", _LAKHS),
    ",": _NUMBER.format(THOUSANDS[","], ",", ""),
}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

SUMS = (
    r"(?:sub-?)?total[es]?|totaal|totalt|sum|summe|gesamt|insgesamt|somme|suma|summa|soma|razem"
    "|(?:gesamt)?ergebnis|zwischensumme|итого|всего|合计|总计|小计|合計|総計|小計|합계"
)
AVERAGES = (
    "means?|averages?|avg|median|overall|mittelwert|durchschnitt|moyenne|promedio|média"
    "|gemiddelde|среднее|平均值?|평균"
)
SUMMARY = rf"(?i)(?:^|[^a-z0-9_])({SUMS}|{AVERAGES})(?:$|[^a-z0-9_])"
STATISTIC = re.compile(
    r"(?i)\W*(?:n|count|s\.?d|s\.?e\.?m?|st(?:andar)?d?\.? ?(?:dev|err)[a-z]*|std|var(?:iance)?"
    r"|min(?:imum)?|max(?:imum)?|range|iqr|cv|q[13]|(?:25|50|75)%)\W*"
)
"""Captions that mean a summary only next to a total or a mean: Max and SD can also be names."""

_PATTERNS = {mark: re.compile(pattern) for mark, pattern in NUMBER.items()}
_VALUE = re.compile(
    rf"(?i)\W{{0,3}}(?:\d|(?:q|(?:{'|'.join(MONTHS)})[a-z]*)\W{{0,2}}\d|(?:true|false|inf)\s*$)"
)


def readings(text: str) -> dict[str, float]:
    """The number that ``text`` is, under each decimal mark that it allows."""
    text = " ".join(text.split()).replace("−", "-")
    return {
        mark: float(re.sub(THOUSANDS[mark], "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(text: str) -> bool:
    text = text.strip()
    return any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def starts_as_value(text: str) -> bool:
    """Whether a cell could be a number or a date, as opposed to a name, a unit or a remark."""
    return _VALUE.match(text.lstrip()) is not None


def is_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


@lru_cache(maxsize=1024)
def summary_word(text: str) -> str:
    """The word with which a short cell calls its row a total or a mean, if it has one."""
    found = re.search(SUMMARY, text) if len(text) <= 60 else None
    return found[1].lower() if found else ""


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    texts = {cell for cell in cells if type(cell) is str and ("." in cell or "," in cell)}
    allowed = (readings(text) for text in texts)
    return {mark for marks in allowed if len(marks) == 1 for mark in marks}
