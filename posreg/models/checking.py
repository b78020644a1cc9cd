"""Runs the checks on the errors, on a fit rich enough that the curve is not taken for a fault."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from posreg.models.advice import LEVELS
from posreg.models.design import Solution
from posreg.models.error_checks import check_rows
from posreg.models.misfit import misfit_pvalue
from posreg.models.observations import Observations
from posreg.models.options import FitOptions
from posreg.models.solving import finer_basis, first_that_fits
from posreg.models.subject_checks import check_subjects

_STRETCHES = 20


def check_errors(data: Observations, fit: Solution, options: FitOptions) -> dict[str, Any]:
    """The p-value of each check, by the kind of its fault."""
    if not np.all(fit.curve.scale):
        return {}
    check = check_rows if data.subjects is None else check_subjects
    return check(data, fit, options.error_model)


def settle(
    data: Observations, fit: Solution, options: FitOptions, pvalues: dict[str, Any]
) -> dict[str, Any]:
    """A curve too sharp for the spline looks like autocorrelation. More knots tell which it is."""
    is_sharp = False
    while data.subjects is None and _seems_correlated(pvalues):
        serial = replace(options, errors="ar1", variance="reml")
        if misfit_pvalue(fit, serial) >= LEVELS["lack_of_fit"]:
            break
        is_sharp, basis = True, finer_basis(data, fit.curve.basis)
        if basis is None or (finer := first_that_fits(data, [basis], options)) is None:
            break
        fit, pvalues = finer, check_errors(data, finer, options)
    if is_sharp and _seems_correlated(pvalues) and _is_local(data, fit):
        return pvalues | {"autocorrelation": 1.0}
    return pvalues


def _seems_correlated(pvalues: dict[str, Any]) -> bool:
    return bool(pvalues.get("autocorrelation", 1) < LEVELS["autocorrelation"])


def _is_local(data: Observations, fit: Solution) -> bool:
    """Whether many stretches show no correlation. Then it is a jump's mark, and not the errors'."""
    residuals, length = fit.residuals[data.series()[0]], len(data) // _STRETCHES
    if length < 10:
        return False
    stretches = residuals[: length * _STRETCHES].reshape(_STRETCHES, length)
    stretches = stretches / np.maximum(np.abs(stretches).max(axis=1, keepdims=True), 1e-300)
    products = np.vecdot(stretches[:, 1:], stretches[:, :-1])
    correlations = products / np.maximum(np.vecdot(stretches, stretches), 1)
    return bool(np.quantile(correlations, 0.3) * np.sqrt(length) < 0.3)
