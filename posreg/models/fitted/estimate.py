"""Puts the parts together: a fitted model's curve, with the way back to its data."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from posreg.checks import Array, real_number
from posreg.curves.context import Curve
from posreg.curves.estimate import Estimate, estimate_of
from posreg.curves.freedom import Freedom
from posreg.models.fitted import kinds, trust
from posreg.models.fitted.contrast import Contrast, Setting
from posreg.models.fitted.labels import describe
from posreg.models.fitted.source import ModelSource, own_problem
from posreg.models.fitted.space import curve_space
from posreg.models.fitted.terms import read_terms
from posreg.models.fitted.widening import Widening
from posreg.models.observations import Observations


def estimate_from(
    results: Any, x: str, at: Setting, versus: Setting, breaks: Collection[float]
) -> Estimate:
    fitted = kinds.read(results)
    others = [name for name in {**at, **versus} if name != x]
    terms = read_terms(
        results.model, fitted.names, fitted.exog[fitted.rows], fitted.rows, x, others
    )
    order = terms.order_of(x)
    terms, rows = terms.take(order), fitted.rows[order]

    anchor = None
    if x in versus:
        point = real_number(versus[x], f"the value of {x!r} in versus")
        if all(name in at and versus[name] == at[name] for name in versus if name != x):
            anchor, versus = point, {}
    contrast = Contrast(terms, x, at, versus)
    if fitted.kind == "PHReg" and not versus and anchor is None:
        anchor = contrast.domain[0]
    contrast.require_level(matters=not versus and anchor is None)
    basis, matrix = curve_space(contrast, breaks, anchor)
    trust.require_estimable(terms.exog, matrix)
    along: Array = basis.design(np.linspace(*contrast.reach, 200)) @ matrix
    warnings = trust.check_maximum(results, fitted, along, x)

    data = Observations(
        x=contrast.x,
        y=np.zeros(len(rows)),
        x_name=x,
        y_name=fitted.response,
        rows=rows,
        subjects=None if fitted.clusters is None else fitted.clusters[rows],
        times=None if fitted.times is None else fitted.times[rows],
    )
    problem, variance = own_problem(fitted, data, terms.exog, basis, matrix), {}
    if fitted.is_plain:  # The same fit, but without the rounding of statsmodels' covariance.
        solution = fitted.refitter.solve(problem)
        curve, variance = solution.curve, solution.variance
    else:
        root = trust.curve_root(fitted, matrix, x, None if anchor is None else basis.constant())
        curve = Curve(basis, matrix @ fitted.params, root, 1.0, Freedom(fitted.df))
    context = describe(fitted, contrast, rows, curve, has_level=anchor is None)
    context = replace(context, warnings=(*context.warnings, *warnings), variance=variance)
    source = ModelSource(fitted, problem, Widening(contrast), context)
    estimate = estimate_of(curve, replace(context, source=source))
    return estimate if anchor is None else estimate.relative_to(anchor)
