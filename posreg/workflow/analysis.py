"""One analysis of one file: what the command line and the analysis notebook both run."""

from __future__ import annotations

import os
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import posreg
from posreg.display import words
from posreg.display.records import strict_json
from posreg.display.summary import Summary
from posreg.inference.hypothesis import parse_shapes
from posreg.inference.wording import ShapePhrases
from posreg.models.options import FitOptions
from posreg.workflow.questions import Question, Result
from posreg.workflow.settings import check_options, pick
from posreg.workflow.storage import checksum, write_json


@dataclass(frozen=True, eq=False)
class Analysis:
    """A test, with what a reader needs to cite and repeat it.

    Attributes
    ----------
    result : ShapeTest
    record : dict
        The contents of ``result.json``.
    """

    result: Result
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
    question = Question(**pick(given, Question))
    if question.require_one() == "shape":
        given.setdefault("shape", "positive")
    result = question.ask(posreg.fit(data, **pick(given, FitOptions)))
    versions = {"posreg": posreg.__version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "pandas")}
    record = result.to_dict() | {
        "summary": str(result.summary()),
        "methods": _methods(result),
        "options": strict_json(given),
        "data": {"file": Path(data).name, "sha256": checksum(Path(data))},
        "versions": versions,
    }
    return Analysis(result, record)


def _methods(result: Result) -> str:
    if not isinstance(result, posreg.ShapeTest):
        return f"{result.estimate.context.model} {result.verdict}"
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
