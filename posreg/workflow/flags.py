"""Declared options as flags, and their values from the text of a shell or of papermill."""

from __future__ import annotations

import argparse
import contextlib
import re
from collections.abc import Collection
from dataclasses import MISSING, Field, fields
from typing import Any

from posreg.options import Options

_ARITY: dict[str, dict[str, Any]] = {
    "names": {"nargs": "+", "action": "extend", "metavar": "NAME"},
    "words": {"nargs": "+", "metavar": "WORD"},
    "numbers": {"nargs": "+", "metavar": "N"},
    "pair": {"nargs": 2, "metavar": ("A", "B")},
    "number": {"metavar": "N"},
    "text": {"metavar": "TEXT"},
}
_ITEM = r"(?:\d{4}-\d\d-\d\d (?=\d\d?:))?[^\s,;()\[\]'\"]+"
"""One item of a list that is written as text. A date keeps its time of day."""
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_HINTS = {"knots": "One whole number is a count, so write a single place with a comma after it: 4,"}
"""What text needs said, and Python does not."""


def add_options(parser: Any, declared: type[Options], skip: Collection[str] = ()) -> None:
    """Give a parser, or a group of its arguments, a flag for each option.

    The parsed values are fit for ``declared(**values)``, and a flag left out has its default.

    >>> from posreg.models.options import FitOptions
    >>> parser = argparse.ArgumentParser()
    >>> add_options(parser, FitOptions, skip=["y"])
    >>> found = parser.parse_args(["--x", "dose", "--knots", "1", "2.5"])
    >>> found.x, found.knots, found.paired
    ('dose', [1, 2.5], False)
    """
    for option in fields(declared):
        if option.name not in skip:
            parser.add_argument(flag_of(option.name), **_argument(option))


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _argument(option: Field[Any]) -> dict[str, Any]:
    kind, choices = option.metadata["kind"], option.metadata["choices"]
    meaning = f"{option.metadata['meaning']} {_HINTS.get(option.name, '')}".replace("%", "%%")
    if kind == "flag":
        return {"action": "store_true", "help": meaning}
    if option.default is MISSING:
        return _ARITY[kind] | {"required": True, "help": meaning}
    if option.default:
        meaning += f"(Default: {option.default}.)"
    argument = _ARITY[kind] | {"default": option.default, "help": meaning}
    if choices:
        return argument | {"choices": choices, "metavar": "|".join(choices)}
    if kind in ("number", "numbers"):
        return argument | {"action": _Convert, "const": option}
    return argument


class _Convert(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        if isinstance(values, list) and len(values) == 1:
            values = values[0]
        try:
            setattr(namespace, self.dest, from_text(self.const, values))
        except ValueError as cause:
            parser.error(str(cause))


def from_text(option: Field[Any], value: Any) -> Any:
    """The value that some text stands for. What is no number is left for a later check to name."""
    kind = option.metadata["kind"]
    if kind == "number":
        return _number(value)
    if kind == "flag":
        return _TRUTH.get(value.lower(), value) if isinstance(value, str) else value
    if kind in ("text", "names"):
        takes_list = kind == "names" or "Sequence" in str(option.type)
        if takes_list and isinstance(value, str) and re.fullmatch(r"\[.*,.*\]", value):
            return [item.strip(" '\"") for item in value[1:-1].split(",")]
        return value
    if isinstance(value, str) and kind == "numbers" and not re.search(r"[\s,;(\[]", value):
        value = _number(value)
    if isinstance(value, float) and option.name == "knots":
        raise ValueError(
            f"knots={value!r} is no count; write a single place as '{value!r},' or [{value!r}]"
        )
    if not isinstance(value, str | list | tuple):
        return value
    if isinstance(value, str):
        value = re.findall(_ITEM, value)
    elif kind == "words":
        value = [part for item in value for part in _words(item)]
    # A shell splits "1, 2" after the comma.
    return [_number(item.strip(",[]") if isinstance(item, str) else item) for item in value]


def _words(item: Any) -> list[Any]:
    return re.findall(_ITEM, item) if isinstance(item, str) else [item]


def _number(value: Any) -> Any:
    if isinstance(value, str):
        for convert in (int, float):
            with contextlib.suppress(ValueError):
                return convert(value)
    return value
