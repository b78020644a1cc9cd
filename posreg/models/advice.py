"""When a check counts as failed, what its warning says, and which options are the remedy."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from posreg.curves.basis import Basis
from posreg.curves.context import Diagnostic
from posreg.models.options import FitOptions

LEVELS = {
    "autocorrelation": 0.008,
    "unequal_spread": 0.008,
    "subject_slopes": 0.008,
    "overdispersion": 0.01,
    "pairing": 0.005,
    "outliers": 0.003,
    "lack_of_fit": 0.008,
}
"""Together they warn of about 3% of sound data sets."""
LEVEL_WITHOUT_REMEDY = 0.002
"""Such a failure leaves the user with no answer, so it needs more evidence."""

_BEYOND_DOUBT = 1e-6
"""A fault too slight for its check to fail cannot overturn a p-value this small."""
_SHORT_SERIES = 120

FINDINGS = {
    "autocorrelation": "Neighbouring residuals are correlated",
    "unequal_spread": "The spread of the residuals is not constant",
    "subject_slopes": "Subjects have slopes or bends of their own",
    "overdispersion": "The counts vary more than the model allows",
    "pairing": "Subjects with the same label in both groups are alike, so they seem to be paired",
    "outliers": "Some residuals are too large for normal errors",
}


def doubt_level(kind: str, claim: str, pvalue: float, rows: int) -> float:
    """Below this level a check counts after all, if its remedy would withdraw the claim.

    Sound data are seldom refuted, so a refutation can be doubted freely at little cost.
    """
    if claim == "undecided" or kind in ("pairing", "outliers"):
        return 0.0
    if claim == "refuted" and kind == "autocorrelation" and rows < _SHORT_SERIES:
        return min(18 / rows, 0.6)  # The spline takes up most of a short series' correlation.
    if pvalue < _BEYOND_DOUBT:
        return 0.0
    if claim == "refuted":
        return 0.15
    return 0.04 if rows > 25 else 0.025  # On so few rows a recheck withdraws sound claims too.


def remedy(options: FitOptions, kinds: Collection[str]) -> dict[str, Any] | None:
    """Each remedy allows all that the model before it did, so advice never goes in a circle."""
    current = options.error_model
    if "pairing" in kinds:
        return {"paired": True}
    if options.subject is not None:
        return None if "robust" in current else {"errors": "robust"}
    if "autocorrelation" in kinds:
        better = {"independent": "ar1", "robust": "robust-ar1"}.get(current)
    else:
        better = {"independent": "robust", "ar1": "robust-ar1"}.get(current)
    return {"errors": better} if better else None


def error_fault(
    kind: str, pvalue: float, changes: dict[str, Any] | None, obstacle: Exception | None
) -> Diagnostic:
    text = f"{FINDINGS[kind]} ({shown(pvalue)}), which the p-values of this fit do not allow for."
    option = ", ".join(f"{name}={value!r}" for name, value in (changes or {}).items())
    if not changes:
        text += (
            " The series is not AR(1): add its seasons or other causes as covariates, or average "
            "it over longer steps."
        )
    elif obstacle is None:
        text += f" Fit with {option}, as the recheck does."
    else:
        text += f" {option} would, but {obstacle}."
    return Diagnostic(kind, text, pvalue)


def is_forced_stiff(options: FitOptions, basis: Basis) -> bool:
    """Whether one series' errors took so many degrees of freedom that no spline was left."""
    given = options.degree, options.knots, options.harmonics, options.subject
    return options.errors == "robust-ar1" and not basis.knots and all(v is None for v in given)


def lack_of_fit(pvalue: float, options: FitOptions, basis: Basis) -> Diagnostic:
    if basis.period is not None:
        better = "Add harmonics."
    elif is_forced_stiff(options, basis):
        better = "These errors leave no room for a richer curve, so no shape can be established."
    elif (options.degree is None and options.knots is None) or len(basis.knots) >= 8:
        better = "Give more knots, or place them where the curve turns sharply."
    else:
        better = "Leave out degree and knots, to get a spline that suits the data."
    text = (
        f"Lack of fit ({shown(pvalue)}): {basis.describe()} misses a pattern in the data. {better}"
    )
    return Diagnostic("lack_of_fit", text, pvalue)


def shown(pvalue: float) -> str:
    return f"p = {pvalue:.2g}" if pvalue > 1e-6 else "p < 1e-06"
