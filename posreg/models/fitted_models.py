"""From a fitted statsmodels model to an Estimate."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from scipy import special

from posreg.curves.context import Context, Curve, Diagnostic
from posreg.curves.covariance import covariance_root, triangular_root
from posreg.curves.estimate import Estimate, estimate_of
from posreg.curves.freedom import Freedom
from posreg.errors import IllConditionedError
from posreg.models.options import FitOptions


def from_model(results: Any, *, x: str) -> Estimate:
    """Take the polynomial in x, and its covariance, out of a fitted statsmodels model.

    Parameters
    ----------
    results
        What ``fit()`` returned for an OLS, WLS, GLM, MixedLM or GEE model. A robust or HAC
        covariance is kept. For a GLM or GEE the curve is on the link scale.
    x : str
        The variable. Its polynomial may be written in any basis, but must have every power up to
        its degree. Other terms are held at zero.

    Examples
    --------
    >>> import posreg, statsmodels.formula.api as smf
    >>> house = posreg.datasets.load("whiteside")
    >>> model = smf.ols("gas ~ insulation + temperature + I(temperature**2)", house)
    >>> posreg.from_model(model.fit(cov_type="HC3"), x="temperature").degree
    2
    """
    import statsmodels.api as sm
    from scipy import sparse

    from posreg.models.observations import Observations
    from posreg.models.source import DataSource
    from posreg.models.terms import find_polynomial, find_x

    model = getattr(results, "model", None)
    if not isinstance(model, sm.WLS | sm.GLM | sm.MixedLM | sm.GEE) or not hasattr(
        results, "cov_params"
    ):
        raise ValueError(
            "expected what fit() returns for a statsmodels OLS, WLS, GLM, MixedLM or GEE model, "
            f"not a {type(model or results).__name__}"
        )
    exog = np.asarray(model.exog, dtype=float)
    _require_full_rank(exog)
    _require_converged(results)
    values = find_x(model, x)
    columns, basis, to_basis = find_polynomial(model, x, values)
    others = [j for j in range(exog.shape[1]) if j not in columns]
    response = model.endog_names if isinstance(model.endog_names, str) else model.endog_names[0]
    kind, cov_type = type(model).__name__, getattr(results, "cov_type", "nonrobust")

    if isinstance(model, sm.WLS) and cov_type == "nonrobust":
        # The same fit, but through a basis that loses no digits.
        weights = np.broadcast_to(np.asarray(model.weights, dtype=float), values.shape)
        data = Observations(
            x=values,
            y=np.asarray(model.endog, dtype=float),
            x_name=x,
            y_name=response,
            weights=None if isinstance(model, sm.OLS) else weights,
            covariates=sparse.csr_array(exog[:, others]) if others else None,
            covariate_names=tuple(model.exog_names[j] for j in others),
        )
        options = FitOptions(x=x, y=response, degree=basis.degree)
        return estimate_of(*DataSource(data.in_order(), options).estimate_parts())

    params = np.asarray(results.params, dtype=float)[: exog.shape[1]]
    root = _trusted_root(np.asarray(results.cov_params())[np.ix_(columns, columns)], x)
    freedom, notes = Freedom(_degrees_of_freedom(results, cov_type)), []
    if hasattr(model, "family"):
        link = type(model.family.link).__name__.lower()
        response = response if link == "identity" else f"{link}({response})"
        notes.append(f"The shape is on the link scale ({link}), without any offset.")
    context = Context(
        x_label=x,
        y_label=response,
        subject=response,
        model=f"The mean is {basis.describe()}, from a statsmodels {kind} ({cov_type}).",
        domain=(float(values.min()), float(values.max())),
        notes=tuple(notes),
        warnings=tuple(_diagnose(results, cov_type)),
    )
    coef, root = to_basis @ params[columns], triangular_root(to_basis @ root)
    return estimate_of(Curve(basis, coef, root, 1.0, freedom), context)


def _require_full_rank(exog: np.ndarray) -> None:
    # statsmodels solves with a pseudo-inverse, which silently drops directions below 1e-15.
    singular = np.linalg.svd(exog, compute_uv=False)
    scaled = exog / np.maximum(np.linalg.norm(exog, axis=0), 1e-300)
    if singular[-1] < 1e-15 * singular[0] or np.linalg.matrix_rank(scaled) < exog.shape[1]:
        raise ValueError(
            "the fitted model is rank-deficient, so its coefficients are not estimates. Drop a "
            "redundant term; or, if raw powers of a large x caused it, centre x or use posreg.fit"
        )


def _require_converged(results: Any) -> None:
    history = getattr(results, "mle_retvals", None) or {}
    if not (getattr(results, "converged", True) and history.get("converged", True)):
        raise ValueError("the model's fit did not converge, so its covariance cannot be trusted")


def _trusted_root(cov: np.ndarray, x: str) -> np.ndarray:
    with contextlib.suppress(ValueError):
        root = covariance_root(cov)
        # A sandwich's asymmetry shows its rounding, which whitening may magnify enormously.
        if np.abs(np.linalg.solve(root, np.linalg.solve(root, cov - cov.T).T)).max() < 1e-4:
            return root
    raise IllConditionedError(
        "the model's covariance is singular, or spoilt by rounding; if raw powers caused that, "
        f"centre and scale {x!r} in the model, and fit it again"
    )


def _has_fixed_scale(results: Any) -> bool:
    return bool(results.scale == 1)


def _degrees_of_freedom(results: Any, cov_type: str) -> float | None:
    """Those of the model's own t tests; or the residual df, if a GLM estimated its scale."""
    estimated = type(results.model).__name__ == "GLM" and cov_type == "nonrobust"
    if results.use_t or (estimated and not _has_fixed_scale(results)):
        return float(getattr(results, "df_resid_inference", None) or results.df_resid)
    return None


def _diagnose(results: Any, cov_type: str) -> list[Diagnostic]:
    """Pearson's test, for counts whose variance the model fixes."""
    if type(results.model).__name__ != "GLM" or cov_type != "nonrobust":
        return []
    binary = np.isin(results.model.endog, (0, 1)).all()
    if binary or not _has_fixed_scale(results) or results.df_resid < 1:
        return []
    pvalue = float(special.chdtrc(results.df_resid, results.pearson_chi2))
    message = f"Lack of fit or overdispersion by Pearson's test (p = {pvalue:.2g})."
    return [Diagnostic("lack_of_fit", message, pvalue)] if pvalue < 0.01 else []
