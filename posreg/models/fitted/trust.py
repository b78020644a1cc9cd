"""Refuses a fit whose numbers do not mean what they seem to."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from posreg.checks import Array
from posreg.curves.context import Diagnostic
from posreg.curves.covariance import covariance_root, triangular_root
from posreg.errors import ConvergenceError, IllConditionedError
from posreg.models.fitted.hazards import Hazards
from posreg.models.fitted.kinds import Fitted
from posreg.models.fitted.quantiles import Quantiles


def require_estimable(exog: Array, matrix: Array) -> None:
    """Redundant columns, as cr(x) has beside an intercept, do no harm if the curve is unique."""
    upper = np.linalg.qr(exog, mode="r")
    lengths = np.maximum(np.linalg.norm(upper, axis=0), 1e-150)
    _, singular, axes = np.linalg.svd(upper / lengths, full_matrices=False)
    kept = singular > max(len(exog), 100) * np.finfo(float).eps * singular[0]
    # statsmodels solves with a pseudo-inverse, which silently drops directions below 1e-15.
    raw = np.linalg.svd(upper, compute_uv=False)
    if raw[kept.sum() - 1] >= 1e-15 * raw[0]:
        if kept.sum() == exog.shape[1]:
            return
        rows = matrix / lengths
        lost = np.abs(rows - rows @ axes[kept].T @ axes[kept]).max(axis=1)
        if singular[kept][-1] > 1e-6 and (lost < 1e-7 * np.abs(rows).max(axis=1)).all():
            return
    raise ValueError(
        "the fitted model is rank-deficient, so its coefficients are not estimates. Drop a "
        "redundant term; or, if raw powers of a large x caused it, centre x or use posreg.fit"
    )


def check_maximum(results: Any, fitted: Fitted, curve: Array, x: str) -> list[Diagnostic]:
    """Take one more step. ``curve`` takes the parameters to the curve's values along x."""
    refitter, warnings = fitted.refitter, []
    if isinstance(refitter, Quantiles):
        return []
    history = getattr(results, "mle_retvals", None) or {}
    converged = getattr(results, "converged", True) and history.get("converged", True)
    if isinstance(refitter, Hazards) or refitter.family is not None:
        rows = np.unique(fitted.rows)
        lengths = np.maximum(np.linalg.norm(fitted.exog[rows], axis=0), 1e-150)
        columns, predictor = fitted.exog[rows] / lengths, refitter.predictor[rows]
        if not np.isfinite(predictor).all():
            raise _not_converged()
        change = refitter.step(rows, columns, predictor) / lengths - fitted.params
        moves = np.abs(fitted.exog[rows] @ change)
        if isinstance(refitter, Hazards):
            further = fitted.exog[rows] @ change
            outward = np.cov(further, predictor)[0, 1] > 0
            separated = np.ptp(predictor) > 12 and np.ptp(further) > 0.3 and outward
            score = results.model.score(np.asarray(results.params))  # PHReg does not say.
            converged = not score @ fitted.cov[1:, 1:] @ score > 0.01
        else:
            variances = refitter.family.variance(
                refitter.family.fitted(predictor + refitter.offset[rows])
            )
            separated = ((variances < 1e-6) & (moves > 0.02)).any() and _is_discrete(refitter)
        # Under separation the step never shrinks. At a maximum it is nothing.
        if separated and np.ptp(curve @ change) > 0.01:
            raise ValueError(
                f"separation: in part of the range of {x!r} the outcome is always the same, so "
                "the likelihood has no maximum, and the model's standard errors mean nothing. "
                "Fit fewer terms; or, for responders and counts, use posreg.fit with family=, "
                "which applies Firth's penalty"
            )
        if separated and np.abs(curve @ change).max() > 0.01:
            message = (
                "Separation: in some group the outcome is always the same, so the height of this "
                "curve cannot be estimated, though its shape can."
            )
            warnings.append(Diagnostic("separation", message))
    if not converged:
        raise _not_converged()
    return warnings


def _is_discrete(refitter: Any) -> bool:
    return type(refitter.family).__name__ in ("Binomial", "Poisson", "NegativeBinomial")


def _not_converged() -> ValueError:
    return ValueError("the model's fit did not converge, so its covariance cannot be trusted")


def curve_root(fitted: Fitted, matrix: Array, x: str) -> Array:
    """A root of the covariance of ``matrix @ params``."""
    used = np.abs(matrix).max(axis=0) > 0
    matrix, cov = matrix[:, used], fitted.cov[np.ix_(used, used)]
    if not np.isfinite(cov).all():
        raise ValueError(
            "the model's covariance has missing entries, so it has no standard errors; "
            + _redundancy(x)
        )
    with contextlib.suppress(ValueError, ConvergenceError):
        if len(matrix) == len(cov):
            root = triangular_root(matrix @ covariance_root(cov))
        else:
            wide = matrix.astype(np.longdouble)
            root = covariance_root((wide @ (cov + cov.T) / 2 @ wide.T).astype(float))
        # Whitening may magnify rounding enormously. A sandwich's asymmetry shows its own.
        whitening = np.linalg.solve(root, matrix)
        magnified = (np.abs(whitening) @ np.sqrt(np.abs(np.diag(cov)))).max() ** 2
        if magnified < 1e13 and np.abs(whitening @ (cov - cov.T) @ whitening.T).max() < 1e-4:
            return root
    if fitted.clusters is not None and (groups := fitted.clusters.max() + 1) <= len(matrix):
        raise ValueError(
            f"{groups} clusters are too few for a curve with {len(matrix)} coefficients, so the "
            "model's covariance is singular; fit fewer terms"
        )
    raise IllConditionedError(
        "the model's covariance is singular, or spoilt by rounding; if raw powers caused that, "
        f"centre and scale {x!r} in the model, and fit it again. Otherwise, {_redundancy(x)}"
    )


def _redundancy(x: str) -> str:
    return f"look for a redundant term: cr({x}) and cc({x}) need constraints='center'"
