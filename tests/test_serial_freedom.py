"""The degrees of freedom of an AR(1) fit, from the textbook formulas with full matrices."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

import posreg

ROWS = 80
X = np.arange(float(ROWS))
DESIGN = np.vander(X, 2, increasing=True)


def covariance(log_variance, phi):
    return np.exp(log_variance) * toeplitz(phi**X)


def slope_variance(theta):
    return np.linalg.inv(DESIGN.T @ np.linalg.solve(covariance(*theta), DESIGN))[1, 1]


def derivatives(function, theta):
    return np.array([function(theta + h) - function(theta - h) for h in 1e-6 * np.eye(2)]) / 2e-6


def satterthwaite(phi):
    """For the slope, with REML's expected information."""
    theta = np.array([0.0, phi])
    precision = np.linalg.inv(covariance(*theta))
    weighted = precision @ DESIGN
    residual = precision - weighted @ np.linalg.solve(DESIGN.T @ weighted, weighted.T)
    moved = residual @ derivatives(lambda theta: covariance(*theta), theta)
    gradient = derivatives(slope_variance, theta) / slope_variance(theta)
    return 2 / (gradient @ np.linalg.solve(np.einsum("kij,lji->kl", moved, moved) / 2, gradient))


def bell_mccaffrey(phi):
    """For the slope, with HC2 errors on the whitened rows."""
    whitened = np.linalg.solve(np.linalg.cholesky(covariance(0, phi)), DESIGN)
    residual = np.eye(ROWS) - whitened @ np.linalg.pinv(whitened)
    scores = residual * np.linalg.pinv(whitened)[1] / np.sqrt(np.diag(residual))
    return np.trace(scores.T @ scores) ** 2 / ((scores.T @ scores) ** 2).sum()


def slope_df(errors):
    y = np.linalg.cholesky(covariance(0, 0.5)) @ np.random.default_rng(0).standard_normal(ROWS)
    curve = posreg.fit({"x": X, "y": y}, x="x", y="y", degree=1, errors=errors)
    return posreg.shape_test(curve, "increasing").df, curve.variance["phi"]


def test_ar1():
    df, phi = slope_df("ar1")
    assert df == pytest.approx(satterthwaite(phi), rel=1e-6)


def test_robust_ar1_adds_the_doubt_about_the_correlation_to_that_of_the_sandwich():
    df, phi = slope_df("robust-ar1")
    of_correlation = 1 / satterthwaite(phi) - 1 / (ROWS - 2)
    assert 1 / df == pytest.approx(1 / bell_mccaffrey(phi) + of_correlation, rel=1e-6)
