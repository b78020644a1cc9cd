"""One analysis of one file: what the command line and the analysis notebook both run."""

from __future__ import annotations

import inspect
import os
import platform
import re
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import posreg
from posreg.checks import check_confidence, one_of, ordered_ends, real_number, whole_number
from posreg.display import words
from posreg.display.axis import years_or_numbers
from posreg.display.records import strict_json
from posreg.display.summary import Summary
from posreg.inference.hypothesis import SHAPES, parse_shapes
from posreg.inference.shape_result import ShapeTest
from posreg.inference.wording import ShapePhrases
from posreg.models.options import FitOptions
from posreg.workflow.storage import checksum, write_json

_FIT = [name for name in inspect.signature(posreg.fit).parameters if name != "data"]
_CURVE = ["x", "y", "degree", "knots", "harmonics", "period", "variance"]
_TEST = ["shape", "interval", "margin", "confidence_level"]
_NUMBERS = ["degree", "harmonics", "period", "margin", "confidence_level", "seed"]


@dataclass(frozen=True, eq=False)
class Analysis:
    """A test, with what a reader needs to cite and repeat it.

    Attributes
    ----------
    result : ShapeTest
    record : dict
        The contents of ``result.json``.
    """

    result: ShapeTest
    record: dict[str, Any]

    @property
    def diagnostics(self) -> Summary:
        """The warnings and notes, for display."""
        result = self.result
        lines = [f"Warning: {warning.message}" for warning in result.warnings] or [
            "No warning of lack of fit, autocorrelation or extrapolation. The checks are at the "
            "1% level, and small samples can hide a fault."
        ]
        return Summary("", (), (), [*lines, *result.estimate.notes])

    @property
    def methods(self) -> Summary:
        """A methods paragraph, for display."""
        return Summary("", (), (), [self.record["methods"]])

    @property
    def provenance(self) -> Summary:
        """The data's checksum and the software's versions, for display."""
        data = self.record["data"]
        rows = [
            ("data", data["file"]),
            ("SHA-256", data["sha256"]),
            *self.record["versions"].items(),
        ]
        return Summary("", ("item", "value"), rows, ())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write ``record`` as JSON."""
        write_json(Path(path), self.record)


def analyze(data: str | os.PathLike[str], **options: Any) -> Analysis:
    """Fit a curve to a file and test its shape.

    ``options`` are those of :func:`posreg.fit`, and ``shape``, ``interval``, ``margin``,
    ``confidence_level`` and ``seed``. None means the default. Numbers and lists may come as
    text, as papermill passes them.

    Examples
    --------
    >>> import posreg.workflow
    >>> house = posreg.datasets.path("whiteside")
    >>> done = posreg.workflow.analyze(house, x="temperature", y="gas", degree=1,
    ...                                shape="decreasing")
    >>> done.result.outcome
    'established'
    """
    given = check_options(options)
    estimate = posreg.fit(data, **{name: given[name] for name in _FIT if name in given})
    tested = {name: given[name] for name in _TEST if name in given}
    result = posreg.shape_test(estimate, **tested, rng=given.get("seed") or None)
    versions = {"posreg": posreg.__version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "pandas")}
    record = result.to_dict() | {
        "methods": _methods(result),
        "options": strict_json(given),
        "data": {"file": Path(data).name, "sha256": checksum(Path(data))},
        "versions": versions,
    }
    return Analysis(result, record)


def check_options(options: dict[str, Any]) -> dict[str, Any]:
    """Convert the options from text, and refuse those that no data could make right."""
    given = {name: value for name, value in options.items() if value is not None}
    if unknown := sorted(set(given) - {*_FIT, *_TEST, "seed"}):
        raise ValueError(f"there is no option {unknown[0]!r}")
    for name in ("x", "y"):
        if name not in given:
            raise ValueError(f"{name} is required: name its column")
    for name in _NUMBERS:
        if isinstance(given.get(name), str):
            given[name] = _number(given[name])
    for name in ("y", "covariates"):
        if isinstance(given.get(name), str) and re.fullmatch(r"\[.*,.*\]", given[name]):
            given[name] = [item.strip(" '\"") for item in given[name][1:-1].split(",")]
    # Options that clash only with each other fail their own run, and not a whole grid.
    FitOptions(**{name: given[name] for name in _CURVE if name in given})
    if "interval" in given:
        ends = given["interval"]
        ends = re.findall(r"[^\s,;()\[\]'\"]+", ends) if isinstance(ends, str) else ends
        if isinstance(ends, list | tuple):
            ends = [_number(end) if isinstance(end, str) else end for end in ends]
        ordered_ends(years_or_numbers(ends))
        given["interval"] = list(ends)
    one_of(given.setdefault("shape", "positive"), "shape", SHAPES)
    real_number(given.get("margin", 0), "margin")
    check_confidence(given.get("confidence_level", 0.95))
    if "seed" in given:
        given["seed"] = whole_number(given["seed"], "seed")
    return given


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text  # The check that follows names it.


def _methods(result: ShapeTest) -> str:
    context = result.estimate.context
    phrases = ShapePhrases.of(parse_shapes(result.shape), result.margin)
    law = "chi-bar-squared" if result.df is None else f"beta-mixture ({result.df:.4g} df)"
    return (
        f"{context.model} We asked whether {context.subject} is {phrases.claim} for "
        f"{context.x_label} in {words.interval(result.interval, context.axis)}, by the likelihood "
        f"ratio tests of Kato and Kuriki (arXiv:1108.1033) with their {law} null distributions. "
        f"The test that it is {phrases.null}, against this shape, gave "
        f"{result.h01:p}. The test of this shape against an unrestricted "
        f"curve gave {result.h12:p}. An intersection-union test that the "
        f"shape holds at every point gave {result.everywhere:p}. "
        f"Computations used posreg {posreg.__version__}."
    )
