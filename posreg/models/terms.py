"""Finds the polynomial in x among the columns of a statsmodels design, however it was written."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from posreg.checks import Array, finite_array
from posreg.curves.polynomials import MAX_DEGREE, Polynomials
from posreg.tables.table import suggest

_EXACT = 1e-9


def find_x(model: Any, name: str) -> Array:
    """The values of x in the rows that the model used."""
    frame, names = getattr(model.data, "frame", None), list(model.exog_names)
    if name in names:
        return finite_array(model.exog[:, names.index(name)], name)
    if frame is None or name not in frame:
        known = names if frame is None else list(frame)
        raise ValueError(f"the model has no variable {name!r}; {suggest(name, known, 'variables')}")
    values = pd.Series(frame[name])
    if len(values) != len(model.exog):
        dropped = getattr(model.data, "missing_row_idx", None)
        if dropped is not None and len(values) - len(dropped) == len(model.exog):
            values = values.iloc[np.delete(np.arange(len(values)), dropped)]
        else:
            values = values.loc[model.data.row_labels]
    if len(values) != len(model.exog):
        raise ValueError(
            f"cannot match {name!r} to the model's rows; reset the data's index and refit"
        )
    return finite_array(values, name)


def find_polynomial(model: Any, name: str, x: Array) -> tuple[list[int], Polynomials, Array]:
    """The curve's columns, its basis, and the matrix from their parameters to its coefficients."""
    exog, names = np.asarray(model.exog, dtype=float), list(model.exog_names)
    distinct = len(np.unique(x))
    if not (np.ptp(exog, axis=0) == 0).any():
        raise ValueError("the model has no intercept, so its curve is constrained; add one")
    mentioned = _formula_columns(model, name, x)
    degrees = {}
    for j, column in enumerate(exog.T):
        degree = _degree(x, column, min(distinct - 1, MAX_DEGREE))
        # Any function of a few doses is a polynomial there; that shows only if degrees are skipped.
        if degree is not None:
            degrees[j] = degree
        elif j in mentioned or _follows(x, column, distinct):
            _refuse(names[j], name)
    if len(degrees) == 1:
        raise ValueError(f"no term of the model involves {name!r}")
    worst = max(degrees, key=lambda j: degrees[j])
    if degrees[worst] >= len(degrees):
        _refuse(names[worst], name)
    columns = list(degrees)
    basis = Polynomials.on(len(columns) - 1, float(x.min()), float(x.max()))
    return columns, basis, np.linalg.lstsq(basis.design(x), exog[:, columns])[0]


def _refuse(term: str, name: str) -> None:
    raise ValueError(
        f"the term {term!r} is not a polynomial in {name!r} alone, or skips a power: the terms in "
        f"{name!r} must span every power up to their degree. For a gap between groups "
        "use posreg.fit"
    )


def _misfits(x: Array, column: Array, most: int) -> Array:
    """The largest residual of the best polynomial of each degree, relative to the column's size."""
    rows = np.unique(np.linspace(0, len(x) - 1, 20_000).astype(int))
    chosen = np.argsort(x)[rows]
    frame = np.linalg.qr(Polynomials.on(most, x.min(), x.max()).design(x[chosen]))[0]
    centred = column[chosen] - column[chosen].mean()
    residuals = centred[:, None] - np.cumsum(frame * (centred @ frame), axis=1)
    scale = np.ptp(column) + 1e-5 * np.abs(column).max() + 1e-300
    return np.asarray(np.abs(residuals).max(axis=0) / scale)


def _degree(x: Array, column: Array, most: int) -> int | None:
    # With no spare row, any covariate at all would pass.
    exact = _misfits(x, column, min(most, len(x) - 2)) < _EXACT
    return int(np.argmax(exact)) if exact.any() else None


def _follows(x: Array, column: Array, distinct: int) -> bool:
    """Whether a column that was computed beforehand is evidently a function of x."""
    if 2 * distinct <= len(x):
        return len(np.unique(np.column_stack([x, column]), axis=0)) == distinct
    return distinct > 10 and _misfits(x, column, min(distinct // 2, MAX_DEGREE))[-1] < 1e-4


def _formula_columns(model: Any, name: str, x: Array) -> list[int]:
    """The columns whose terms mention x, once each has been shown polynomial between the data."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if spec is None:
        return []
    word = re.compile(
        rf"(?<![\w.]){re.escape(name)}(?![\w.(])|(?<![\w.]){re.escape(name)}\.[a-z]+\("
    )
    labels = [re.sub(r"\[T?\.?[^\]]*\](?=:|$)", "", label) for label in model.exog_names]
    mentioned = [j for j, label in enumerate(labels) if word.search(label)]
    frame = pd.DataFrame(model.data.frame)
    if not mentioned or name not in frame:
        return mentioned
    used = [c for c in frame if str(c) in model.formula]
    probes = frame[used].dropna().iloc[[0] * 64].reset_index(drop=True)
    probes[name] = points = x.min() + np.ptp(x) * (1 - np.cos(np.linspace(0.01, 3.13, 64))) / 2
    try:
        if hasattr(spec, "get_model_matrix"):
            design = np.asarray(spec.get_model_matrix(probes), dtype=float)
        else:
            import patsy

            design = np.asarray(patsy.build_design_matrices([spec], probes)[0])
    except Exception:  # A factor in x, say, has no value between its levels.
        _refuse(model.exog_names[mentioned[0]], name)
    for j in mentioned:
        if len(design) < len(points) or _degree(points, design[:, j], len(design.T) - 1) is None:
            _refuse(model.exog_names[j], name)
    return mentioned
