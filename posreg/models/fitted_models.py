"""From a fitted statsmodels model to an Estimate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from posreg.checks import finite_array
from posreg.curves.estimate import Estimate


def from_model(
    results: Any,
    *,
    x: str,
    at: Mapping[str, Any] | None = None,
    versus: Mapping[str, Any] | None = None,
    breaks: Iterable[float] = (),
) -> Estimate:
    """Take a curve along x, with the model's own covariance, out of a fitted statsmodels model.

    The curve is the linear predictor with the other variables set by ``at``, less the same with
    ``versus`` laid over ``at``. It is on the scale of the link, without any offset.

    Parameters
    ----------
    results
        What ``fit()`` returned for an OLS, WLS, GLS, GLM, Logit, Probit, Poisson,
        NegativeBinomial, MixedLM, GEE, QuantReg or PHReg model.
    x : str
        The variable. A formula may have any terms in it, such as ``np.log(x)`` or ``bs(x, df=5)``.
    at : mapping, optional
        Values for other variables. One that interacts with x must be set. The terms of any other
        that is not set are held at zero.
    versus : mapping, optional
        What to compare with: another group, another value of a predictor, or one value of x. A
        PHReg has no level, so by default its curve is compared with the least x.
    breaks : list of float
        The kinks and jumps of any function of your own in the formula.

    Examples
    --------
    >>> import posreg, statsmodels.formula.api as smf
    >>> house = posreg.datasets.load("whiteside")
    >>> model = smf.ols("gas ~ insulation * temperature", house).fit()
    >>> saving = posreg.from_model(
    ...     model, x="temperature", at={"insulation": "Before"}, versus={"insulation": "After"}
    ... )
    >>> saving([0, 5]).round(2)
    array([2.13, 1.55])
    """
    # This brings statsmodels and pandas, which other users need not wait for.
    from posreg.models.fitted.estimate import estimate_from

    for name, setting in (("at", at), ("versus", versus)):
        if setting is not None and not isinstance(setting, Mapping):
            raise ValueError(
                f"{name} must map variables to values, like {{'arm': 'drug'}}, not {setting!r}"
            )
    if not isinstance(x, str):
        raise ValueError(f"x must be the name of a variable, not a {type(x).__name__}")
    if x in (at or {}):
        raise ValueError(
            f"at cannot set {x!r}, since the curve runs along it; to compare with one value of "
            "it, put that in versus"
        )
    places = finite_array(list(breaks) if isinstance(breaks, Iterable) else [breaks], "breaks")
    return estimate_from(results, x, dict(at or {}), dict(versus or {}), places.ravel().tolist())
