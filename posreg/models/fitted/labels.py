"""Gives a fitted model's curve its labels, its description, and the points to draw beside it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from posreg.checks import Array
from posreg.curves.context import Context, Curve, Response
from posreg.display.words import count, listed
from posreg.models.fitted.contrast import Contrast, Setting
from posreg.models.fitted.hazards import Hazards
from posreg.models.fitted.kinds import Fitted
from posreg.models.fitted.refit import LeastSquares
from posreg.models.observations import distinct

_MOST_POINTS = 5000
_MOST_MEANS = 30
_WHOLE_LINE = {"logit", "probit", "cloglog", "loglog", "cauchy", "log"}
"""Links that rise, and take every height of a band back to a mean."""


def describe(
    fitted: Fitted, contrast: Contrast, rows: np.ndarray, curve: Curve, *, has_level: bool
) -> Context:
    link = "identity" if fitted.link is None else type(fitted.link).__name__.lower()
    label = fitted.response if link == "identity" else f"{link}({fitted.response})"
    article, estimand = "", fitted.estimand if link == "identity" else f"{link} of the mean"
    if isinstance(fitted.refitter, Hazards):
        article, label = "the ", "log hazard"
    elif fitted.estimand != "mean":
        article, label = "the ", f"{fitted.estimand} of {label}"
    where = _written(contrast.at)
    if contrast.versus:
        article, estimand = "the ", f"gap in the {estimand}"
        label = f"gap in {label} ({where or 'at'} versus {_written(contrast.versus)})"
    elif where:
        label += f" ({where})"

    notes, warnings = contrast.remarks(has_level)
    if fitted.link is not None:
        notes.insert(0, _link_note(fitted, link, bool(contrast.versus)))
    if contrast.is_factor:
        notes.append(f"{contrast.name} is a factor, so its levels are joined by straight lines.")
    response = None
    if link in _WHOLE_LINE and not contrast.versus:
        offset = getattr(fitted.refitter, "offset", np.zeros(1)).any()
        mean = f"mean {fitted.response}{' per unit of exposure' if offset else ''}"
        response = Response(fitted.link.inverse, f"{mean} ({where})" if where else mean)
    drawn = not (contrast.versus or isinstance(fitted.refitter, Hazards))
    drawn = drawn and (response is not None or link == "identity")
    adjusted = len(contrast.terms.frame.columns) > 1 + len(contrast.powers)
    kind = "" if fitted.cov_type == "nonrobust" else f", with its {fitted.cov_type} covariance"
    held = (f"the terms in {listed(contrast.unset)} at zero",) if contrast.unset else ()
    return Context(
        x_label=contrast.name,
        y_label=label,
        subject=article + label,
        model=f"The {estimand} is {curve.basis.describe()}, from a statsmodels {fitted.kind} of "
        f"{count(len(rows), 'observation')}{kind}.",
        errors=fitted.errors if fitted.is_plain else None,
        assumes=fitted.assumes,
        domain=contrast.domain,
        points=partial(_points, fitted, contrast, rows, curve, response) if drawn else None,
        points_label="data, adjusted for the other terms" if adjusted else "data",
        response=response,
        held=held if has_level and not contrast.versus else (),
        notes=(*fitted.notes, *notes),
        warnings=(*fitted.warnings, *warnings),
    )


def _written(setting: Setting) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in setting.items()
    )


def _link_note(fitted: Fitted, link: str, is_gap: bool) -> str:
    refitter: Any = fitted.refitter
    rising = np.all(fitted.link.inverse_deriv(refitter.predictor + refitter.offset) >= 0)
    note = f"The shape is on the link scale ({link}), without any offset."
    if link == "identity":
        return note
    if is_gap:
        higher = "higher" if rising else "lower"
        return f"{note} A positive gap there is a {higher} mean, but its shape does not carry over."
    return (
        f"{note} A rise there is a {'rise' if rising else 'fall'} in the mean, but sign and "
        "convexity do not carry over."
    )


def _points(
    fitted: Fitted, contrast: Contrast, rows: np.ndarray, curve: Curve, response: Response | None
) -> tuple[Array, Array]:
    """The curve plus each residual. On a response scale, neighbouring rows are first pooled."""
    refitter: Any = fitted.refitter
    kept = np.flatnonzero(contrast.matches(contrast.at))
    if response is None and len(kept) > _MOST_POINTS:
        kept = np.sort(np.random.default_rng(0).choice(kept, _MOST_POINTS, replace=False))
    x, rows = contrast.x[kept], rows[kept]
    heights = curve.basis.design(x) @ curve.coef.astype(float)
    y, predictor = refitter.y[rows], refitter.predictor[rows]
    if isinstance(refitter, LeastSquares):
        predictor = predictor + refitter.offset[rows]
    if response is None or not len(x):
        return x, heights + y - predictor
    starts, weights = distinct(x)[1], refitter.weights[rows]
    if len(starts) > _MOST_MEANS:
        starts = starts[:: -(-len(starts) // min(_MOST_MEANS, max(len(x) // 15, 8)))]
    columns = np.array([x, y, fitted.link.inverse(predictor), fitted.link.inverse(heights)])
    x, y, expected, here = np.add.reduceat(weights * columns, starts, axis=1) / np.add.reduceat(
        weights, starts
    )
    link = fitted.link
    with np.errstate(all="ignore"):
        return x, link.inverse(link(here) + link(y) - link(expected))
