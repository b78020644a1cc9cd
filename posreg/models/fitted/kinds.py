"""What each kind of statsmodels result says about its parameters, its rows and its errors."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm

from posreg.checks import Array
from posreg.curves.context import Diagnostic
from posreg.display.words import count, listed
from posreg.models.fitted import whitening
from posreg.models.fitted.hazards import Hazards
from posreg.models.fitted.quantiles import Quantiles
from posreg.models.fitted.refit import LeastSquares

_MOST_COPIES = 500_000
_Families, _Links = sm.families, sm.families.links


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted:
    kind: str
    response: str
    names: list[str]
    exog: Array
    params: Array
    cov: Array
    df: float | None
    rows: np.ndarray
    """Those that count, each as often as its frequency."""
    refitter: LeastSquares | Hazards | Quantiles
    estimand: str = "mean"
    link: Any = None
    cov_type: str = "nonrobust"
    assumes: str = "independent errors of equal spread"
    errors: str = "independent"
    """The nearest of ``fit``'s error models."""
    clusters: np.ndarray | None = None
    times: Array | None = None
    """The order of the rows in a series."""
    is_flexible: bool = True
    """Whether ``errors`` allows all that the model's covariance does."""
    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)

    @property
    def is_plain(self) -> bool:
        """Whether it is least squares with the usual covariance, which can be redone exactly."""
        return self.kind in ("OLS", "WLS", "GLS") and self.cov_type == "nonrobust"


def read(results: Any) -> Fitted:
    model = getattr(results, "model", None)
    kind = next((name for name in _READERS if isinstance(model, getattr(sm, name))), None)
    if model is None or kind is None or not hasattr(results, "params"):
        raise ValueError(
            f"expected what fit() returns for a statsmodels {listed(sorted(_READERS))} model, not "
            f"a {type(model or results).__name__}".replace(" and ", " or ")
        )
    _refuse_variants(results, model)
    return _READERS[kind](results, kind)


def _refuse_variants(results: Any, model: Any) -> None:
    optimizer = str((getattr(results, "mle_settings", None) or {}).get("optimizer"))
    if (
        not hasattr(results, "cov_params")
        or getattr(results, "regularized", False)
        or optimizer.startswith("l1")
        or getattr(model, "penal", None) is not None
        or getattr(model, "fe_pen", None) is not None
        # These two mark a penalised fit only by what it lacks.
        or (isinstance(model, sm.GEE) and not hasattr(results, "score_norm"))
        or (isinstance(model, sm.MixedLM) and not hasattr(results, "hist"))
    ):
        raise ValueError(
            "the fit is penalised, so its coefficients are shrunk or selected, and tests from "
            "their covariance would not keep their level; use the model's fit(), with an "
            "unpenalised spline such as bs(x, df=6) for a flexible curve"
        )
    if hasattr(results, "results_constrained") or getattr(model, "constraint", None) is not None:
        raise ValueError(
            "the fit has linear constraints, which posreg does not take; write them into the "
            "formula, with an offset for a fixed coefficient, and use fit()"
        )
    if isinstance(model, sm.NominalGEE | sm.OrdinalGEE):
        raise ValueError(
            f"a {type(model).__name__} has a curve for each category of the response; fit a "
            "binomial GEE to the category or the cut in question"
        )
    if isinstance(model, sm.GLSAR):
        raise ValueError(
            "a GLSAR treats its autocorrelation as known; use posreg.fit(..., errors='ar1')"
        )
    if model.exog is None:
        raise ValueError("the model's data have been removed, and posreg needs them; fit it again")


def _common(results: Any, kind: str) -> dict[str, Any]:
    model = results.model
    exog = np.asarray(model.exog, dtype=float)
    size, response = exog.shape[1], model.endog_names
    try:
        cov = np.asarray(results.cov_params(), dtype=float)[:size, :size]
    except ValueError:  # The Hessian could not be inverted.
        cov = np.full((size, size), np.nan)
    df = getattr(results, "df_resid_inference", None) or results.df_resid
    return {
        "kind": kind,
        "response": str(response[0] if isinstance(response, list | tuple) else response),
        "names": list(model.exog_names)[:size],
        "exog": exog,
        "params": np.asarray(results.params, dtype=float)[:size],
        "cov": cov,
        "df": float(df) if results.use_t else None,
        "rows": np.arange(len(exog)),
    }


def _column(model: Any, name: str, default: float) -> Array:
    values = getattr(model, name, None)
    values = np.asarray(default if values is None else values, dtype=float)
    return np.broadcast_to(values, len(model.exog))


def _least_squares(model: Any, common: dict[str, Any], **options: Any) -> LeastSquares:
    return LeastSquares(
        y=np.asarray(model.endog, dtype=float),
        predictor=common["exog"] @ common["params"],
        offset=_column(model, "offset", 0) + _column(model, "exposure", 0),  # It is kept as a log.
        **options,
    )


def _linear(results: Any, kind: str) -> Fitted:
    model, common = results.model, _common(results, kind)
    weights, sigma, whitener = _column(model, "weights", 1), getattr(model, "sigma", 1), None
    assumes = Fitted.assumes
    if np.ndim(sigma) == 2:
        whitener = partial(whitening.given_covariance, np.asarray(sigma))
        assumes = "errors whose covariance is as given"
    elif np.ndim(sigma) == 1:
        weights = 1 / np.asarray(sigma)
    if np.ptp(weights):
        assumes = "independent errors whose spread follows the weights"
    refitter = _least_squares(model, common, weights=weights, whitener=whitener)
    # Only a penalised fit heeds the offset of an OLS.
    refitter = replace(refitter, offset=np.zeros(len(weights)))
    fitted = Fitted(**common, refitter=refitter, assumes=assumes)
    return _without_zeros(_with_sandwich(fitted, results), weights == 0, estimated=True)


def _generalized(
    results: Any, kind: str, family: Any, weights: Array, known_variance: bool
) -> Fitted:
    model, common, link = results.model, _common(results, kind), family.link
    trials, kurtosis, worth = _column(model, "n_trials", 1), None, 1.0
    weights = weights * trials
    if isinstance(family, _Families.Binomial):
        binary = np.isin(model.endog, (0, 1)).all() and (trials == 1).all()
        kurtosis = None if binary else -6 / np.maximum(weights, 1e-100)
        successes = float(np.mean(weights * model.endog))
        worth = min(1.0, 2 * successes, 2 * (weights.mean() - successes))
    elif isinstance(family, _Families.Poisson | _Families.NegativeBinomial):
        kurtosis = np.full(len(weights), 6.0 * getattr(family, "alpha", 0))
    identity = type(link).__name__.lower() == "identity"
    refitter = _least_squares(
        model,
        common,
        weights=weights,
        family=None if identity and isinstance(family, _Families.Gaussian) else family,
        known_variance=known_variance,
        kurtosis=kurtosis if known_variance else None,
        worth=worth,
    )
    name = re.sub("(?<=.)(?=[A-Z])", " ", type(family).__name__).lower()
    assumes = f"independent {name} responses".replace("poisson", "Poisson")
    if not known_variance:
        assumes = f"independent responses whose spread follows the mean, as in the {name} family"
    fitted = Fitted(**common, refitter=refitter, link=link, assumes=assumes)
    if refitter.family is None:
        fitted = replace(fitted, assumes=Fitted.assumes)
    names = model.endog_names
    if isinstance(names, list) and (level := re.fullmatch(r"(.+)\[(.+)\]", names[0])):
        message = (
            f"The response {level[1]} is not a number, so statsmodels modelled the chance of its "
            f"first level, {level[2]}. For the other level, code it as 0 and 1."
        )
        fitted.warnings.append(Diagnostic("response_level", message))
    return fitted


def _glm(results: Any, kind: str) -> Fitted:
    model, fixed = results.model, bool(results.scale == 1)
    frequencies, weights = _column(model, "freq_weights", 1), _column(model, "var_weights", 1)
    copied = not (frequencies % 1).any() and frequencies.sum() <= max(_MOST_COPIES, len(weights))
    fitted = _generalized(results, kind, model.family, weights * (copied or frequencies), fixed)
    if copied:
        fitted = replace(fitted, rows=np.repeat(fitted.rows, frequencies.astype(int)))
    else:
        fitted = replace(fitted, rows=np.flatnonzero(frequencies))
    if results.cov_type == "nonrobust" and not fixed:
        fitted = _with_trials(replace(fitted, df=float(results.df_resid)), results)
    return _without_zeros(_with_sandwich(fitted, results), weights == 0, estimated=not fixed)


def _with_trials(fitted: Fitted, results: Any) -> Fitted:
    """With scale="X2", statsmodels takes each row of grouped binomial data as one trial."""
    model = results.model
    if not isinstance(model.family, _Families.Binomial) or np.all(model.n_trials == 1):
        return fitted
    terms = model.iweights * (model.endog - results.mu) ** 2 / model.family.variance(results.mu)
    if not np.isclose(terms.sum() / results.df_resid, results.scale, 1e-6, 0):
        return fitted
    scale = terms @ model.n_trials / results.df_resid
    note = (
        f"statsmodels' scale, {float(results.scale):.3g}, leaves out the numbers of trials. With "
        f"them it is {scale:.3g}, which is used here."
    )
    return replace(fitted, cov=fitted.cov * scale / results.scale, notes=[note])


def _discrete(results: Any, kind: str) -> Fitted:
    model, known_variance = results.model, True
    family: Any = _Families.Poisson()
    if kind in ("Logit", "Probit"):
        family = _Families.Binomial(getattr(_Links, kind)())
    elif kind == "NegativeBinomial":
        known_variance, method = False, model.loglike_method
        if method != "nb1":  # whose variance is in proportion to the mean
            alpha = 1.0 if method == "geometric" else float(np.asarray(results.params)[-1])
            family = _Families.NegativeBinomial(alpha=max(alpha, 1e-8))
    fitted = _generalized(results, kind, family, np.ones(len(model.endog)), known_variance)
    if kind == "NegativeBinomial":
        fitted = replace(fitted, assumes="independent negative binomial responses")
    return _with_sandwich(fitted, results)


def _gee(results: Any, kind: str) -> Fitted:
    model, weights = results.model, _column(results.model, "weights", 1)
    independent = isinstance(model.cov_struct, sm.cov_struct.Independence)
    if not independent and (pd.Series(weights).groupby(model.groups).nunique() > 1).any():
        raise ValueError(
            "the weights vary within groups, and statsmodels' covariance for such a GEE is right "
            "only with cov_struct=Independence(); fit it with that"
        )
    fitted = _generalized(results, kind, model.family, weights, False)
    fitted = _clustered(replace(fitted, cov_type=results.cov_type), model.groups)
    if results.cov_type == "naive":
        fitted = replace(fitted, assumes="independent clusters, with the working correlation")
    return _without_zeros(fitted, weights == 0, estimated=False)


def _mixed(results: Any, kind: str) -> Fitted:
    model, common = results.model, _common(results, kind)
    refitter = _least_squares(
        model,
        common,
        weights=np.full(len(model.endog), 1 / results.scale),
        known_variance=True,
        whitener=partial(whitening.random_effects, results),
        intraclass=model.k_re == 1 and not model.k_vc and not np.ptp(model.exog_re),
    )
    assumes = "independent clusters, with the model's random effects"
    clusters = pd.factorize(np.asarray(model.groups))[0]
    return Fitted(**common, refitter=refitter, clusters=clusters, assumes=assumes)


def _quantile(results: Any, kind: str) -> Fitted:
    common = _common(results, kind)
    y, predictor = np.asarray(results.model.endog, float), common["exog"] @ common["params"]
    return Fitted(
        **common,
        refitter=Quantiles(y, predictor, results.q),
        estimand="median" if results.q == 0.5 else f"{results.q:g} quantile",
    )


def _hazards(results: Any, kind: str) -> Fitted:
    """The baseline takes the intercept's place. One is made up here, and always cancels."""
    model, common = results.model, _common(results, kind)
    refitter = Hazards(
        times=np.asarray(model.endog, dtype=float),
        entries=_column(model, "entry", -np.inf),
        events=_column(model, "status", 1),
        strata=np.zeros(len(model.endog)) if model.strata is None else model.strata,
        offset=_column(model, "offset", 0),
        predictor=common["exog"] @ common["params"],
    )
    common |= {
        "names": ["(baseline)", *common["names"]],
        "exog": np.column_stack([np.ones(len(model.endog)), common["exog"]]),
        "params": np.append(0.0, common["params"]),
        "cov": np.pad(common["cov"], (1, 0)),
    }
    assumes = "proportional hazards and independent"
    fitted = Fitted(**common, refitter=refitter, estimand="log hazard", assumes=f"{assumes} rows")
    if (groups := getattr(results, "groups", model.groups)) is None:
        return fitted
    return replace(_clustered(fitted, groups), cov_type="cluster", assumes=f"{assumes} groups")


def _clustered(fitted: Fitted, groups: Any) -> Fitted:
    clusters = pd.factorize(np.asarray(groups))[0]
    return replace(fitted, clusters=clusters, errors="robust", assumes="independent clusters")


def _with_sandwich(fitted: Fitted, results: Any) -> Fitted:
    cov_type = getattr(results, "cov_type", "nonrobust")
    fitted, name, given = replace(fitted, cov_type=cov_type), cov_type.lower(), results.cov_kwds
    if name.startswith("hc"):
        return replace(fitted, errors="robust", assumes="independent errors of any spread")
    if name == "hac":
        assumes = f"errors that are correlated over at most {count(given['maxlags'], 'row')}"
        order = np.arange(len(fitted.exog), dtype=float)
        return replace(fitted, errors="robust-ar1", times=order, assumes=assumes)
    if name in ("nonrobust", "fixed scale", "fixed_scale"):
        return fitted
    groups = given.get("groups")
    if name == "hac-panel" and groups is None:
        groups = np.cumsum(np.diff(given["time"], prepend=0) < 0)
    if groups is not None and np.ndim(groups) == 1:
        return _clustered(fitted, groups)
    # Two-way clusters, and series of cross-sections, are judged by their coarser side.
    sides = np.asarray(given["time"] if groups is None else groups).reshape(len(fitted.exog), -1)
    fitted = _clustered(fitted, min(sides.T, key=lambda side: len(pd.unique(side))))
    return replace(fitted, is_flexible=False, assumes=f"the model's {cov_type} covariance")


def _without_zeros(fitted: Fitted, zero: np.ndarray, *, estimated: bool) -> Fitted:
    """statsmodels counts a row of weight zero among the degrees of freedom."""
    if not (dropped := int(zero[fitted.rows].sum())):
        return fitted
    note = f"Dropped {count(dropped, 'row')} with a weight of zero."
    fitted = replace(fitted, rows=fitted.rows[~zero[fitted.rows]], notes=[*fitted.notes, note])
    if fitted.df is None or fitted.clusters is not None:
        return fitted
    if (df := fitted.df - dropped) < 1:
        raise ValueError("the rows with a weight above zero leave no degrees of freedom")
    inflation = fitted.df / df if estimated and fitted.cov_type == "nonrobust" else 1
    return replace(fitted, df=df, cov=fitted.cov * inflation)


# A subclass comes before its parent.
_READERS = {
    "OLS": _linear,
    "WLS": _linear,
    "GLS": _linear,
    "GEE": _gee,
    "GLM": _glm,
    "Logit": _discrete,
    "Probit": _discrete,
    "Poisson": _discrete,
    "NegativeBinomial": _discrete,
    "MixedLM": _mixed,
    "QuantReg": _quantile,
    "PHReg": _hazards,
}
