"""The public doors to the geometry: projection and weights, for arrays or for an Estimate."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from posreg.checks import frozen
from posreg.geometry.basis import Polynomials
from posreg.geometry.covariance import coefficient_array, covariance_root
from posreg.geometry.projection import Projection, project_whitened
from posreg.geometry.weights import Weights, cone_weights
from posreg.inference.estimate import Context, Estimate


def project(
    coef: ArrayLike | Estimate,
    cov: ArrayLike | None = None,
    interval: tuple[float, float] | None = None,
    *,
    method: str = "contact",
) -> Projection:
    """Find the nearest curve that is non-negative on an interval.

    Parameters
    ----------
    coef : array_like or Estimate
        Coefficients in ascending powers, of shape (n + 1,) or (N, n + 1), or an estimate.
    cov : array_like, optional
        Their covariance, whose inverse is the metric. An estimate brings its own.
    interval : (float, float), optional
        Either end may be infinite. For a fitted estimate it defaults to the observed range.
    method : {"contact", "sdp"}
        The compiled contact-point method, or the paper's semidefinite programme. A batch of
        contact projections uses as many threads as ``numba.get_num_threads()`` says.

    Raises
    ------
    ConvergenceError
        If an answer could not be certified.

    Examples
    --------
    >>> import numpy as np, posreg
    >>> p = posreg.project([0.2, -1, 1], 1e-4 * np.eye(3), (0, 1))
    >>> p.coef.round(4), round(p.lambda12, 4), p.contacts.round(4)
    (array([ 0.2385, -0.9813,  1.0091]), 19.1987, array([0.4862]))
    """
    if isinstance(coef, Estimate):
        if cov is not None:
            raise ValueError("an Estimate has its own covariance; give the interval as interval=")
        metric, given, z = coef, coef.coef, coef._whitened()[2]
    else:
        if cov is None:
            raise ValueError("coefficients need their covariance: project(coef, cov, interval)")
        given, metric = coefficient_array(coef), _metric(cov)
        if given.ndim not in (1, 2) or given.shape[-1] != metric._basis.size:
            size = metric._basis.size
            raise ValueError(
                f"coef has shape {given.shape}, but a {size} by {size} cov needs ({size},) "
                f"or (N, {size})"
            )
        z = solve_triangular(metric._root, given.T, lower=True, check_finite=False).T
    cone = metric._cone(interval)
    found = project_whitened(cone, z, method)
    del z
    projected = found.coef @ (cone.basis.to_display() @ cone.root).T
    np.copyto(projected, given, where=(np.asarray(found.lambda12) == 0)[..., None])
    if cone.span is not None:
        projected[..., -1] = 0.0
    return replace(found, coef=frozen(projected))


def chibar_weights(
    cov: ArrayLike | Estimate,
    interval: tuple[float, float] | None = None,
    *,
    derivative: int = 0,
    method: str = "auto",
    tol: float | None = None,
    rng: Any = None,
    progress: bool | None = None,
) -> Weights:
    """Compute every chi-bar-squared weight of the cone of non-negative curves.

    Parameters
    ----------
    cov : array_like or Estimate
        The covariance of coefficients in ascending powers, or an estimate.
    interval : (float, float), optional
        Either end may be infinite. For a fitted estimate it defaults to the observed range.
    derivative : int
        Give the weights for this derivative of the curve.
    method : {"auto", "integration", "projection"}
        By default, integration to degree 4 where it converges, and projection otherwise.
    tol : float, optional
        The largest error to accept. The defaults depend on the degree.
    rng : int or numpy.random.Generator, optional
        Seeds the projection route. By default results repeat.
    progress : bool, optional
        Show a progress bar. By default it shows from degree 13.

    Raises
    ------
    ConvergenceError
        If the chosen ``method`` or ``tol`` is out of reach.

    Examples
    --------
    >>> import posreg
    >>> posreg.chibar_weights([[1, -1], [-1, 2]], (0, 1)).values.round(8)
    array([0.25, 0.5 , 0.25])
    """
    metric = cov if isinstance(cov, Estimate) else _metric(cov)
    return cone_weights(metric._cone(interval, derivative), method, tol, rng, progress)


def _metric(cov: Any) -> Estimate:
    if isinstance(cov, Estimate):
        raise ValueError("cov must be a matrix; to project an Estimate, pass it first and alone")
    root = covariance_root(cov)
    basis = Polynomials(len(root) - 1)
    return Estimate._in_basis(basis, np.zeros(basis.size), root, None, Context())
