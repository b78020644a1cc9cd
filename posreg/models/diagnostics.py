"""Checks on a fit's residuals. Each warns at the 1% level, so that a warning means something."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from posreg.checks import Array
from posreg.inference.estimate import Diagnostic

WARNING_LEVEL = 0.01


def lack_of_fit(
    explained: float, added: int, left: float, df: float, against: str
) -> list[Diagnostic]:
    """The F test of ``added`` more terms, which explain that much and leave ``left`` on ``df``."""
    if added < 1 or df < 1 or explained <= 0:
        return []
    pvalue = float(special.fdtrc(added, df, explained / added / (left / df))) if left > 0 else 0.0
    message = (
        f"Lack of fit against {against} (p {_shown(pvalue)}): the fitted curve misses a pattern "
        "in the data, and the answers are about that curve."
    )
    return [Diagnostic("lack_of_fit", message, pvalue)] if pvalue < WARNING_LEVEL else []


def serial_correlation(series: Sequence[Array], fitted_terms: int) -> list[Diagnostic]:
    """Test the lag-one correlation of residuals that are in order of x."""
    count, squares = sum(map(len, series)), sum(float(part @ part) for part in series)
    if count < fitted_terms + 8 or squares == 0:
        return []
    correlation = sum(float(part[1:] @ part[:-1]) for part in series) / squares
    # Removing each smooth term lowers the expected correlation by about 1 / df.
    df = count - fitted_terms
    score = (correlation + fitted_terms / df) * math.sqrt(df + 2)
    return _autocorrelation(float(2 * special.ndtr(-abs(score))), score, "")


def serial_correlation_within(residuals: Array, subjects: np.ndarray) -> list[Diagnostic]:
    """The same within subjects, whose rows are together and in order of x.

    Under an intraclass covariance each subject's score has mean zero, whatever the variances.
    """
    sizes = np.bincount(subjects)
    centred = residuals - (np.bincount(subjects, residuals) / sizes)[subjects]
    products = centred[1:] * centred[:-1] * (subjects[1:] == subjects[:-1])
    lagged = np.bincount(subjects[1:], products, len(sizes))
    scores = (lagged + np.bincount(subjects, centred**2) / sizes)[sizes > 2]
    if len(scores) < 8 or not scores.std() > 0:
        return []
    score = float(scores.mean() / scores.std(ddof=1)) * math.sqrt(len(scores))
    pvalue = float(2 * special.stdtr(len(scores) - 1, -abs(score)))
    return _autocorrelation(pvalue, score, " within subjects, beyond an intraclass covariance")


def _autocorrelation(pvalue: float, score: float, where: str) -> list[Diagnostic]:
    message = (
        f"Neighbouring residuals are {'positively' if score > 0 else 'negatively'} autocorrelated"
        f"{where} (p {_shown(pvalue)}), so p-values are probably too "
        f"{'small' if score > 0 else 'large'}. posreg.from_model keeps a HAC or robust covariance."
    )
    return [Diagnostic("autocorrelation", message, pvalue)] if pvalue < WARNING_LEVEL else []


def _shown(pvalue: float) -> str:
    return f"= {pvalue:.2g}" if pvalue > 1e-6 else "< 1e-06"
