"""The kernel's det(I - J + x J), whose mean gives the weights. Splines have zero pieces."""

import numpy as np
import pytest

import posreg
from posreg.inference.hypothesis import Hypothesis, parse_shapes

CASES = {
    "cubic spline": ({"knots": 6}, "increasing"),
    "positive quintic spline": ({"knots": 3, "degree": 5}, "positive"),
    "quadratic spline": ({"knots": 5, "degree": 2}, "positive"),
    "broken line": ({"knots": 5, "degree": 1}, "convex"),
    "three shapes": ({"knots": 3, "degree": 4}, ["positive", "increasing", "concave"]),
    "polynomial": ({"degree": 7}, "positive"),
    "closed path": ({"harmonics": 3, "period": 1}, "positive"),
    "forty coefficients": ({"knots": 36}, "increasing"),
}


def layout_of(name):
    (options, shape), x = CASES[name], np.linspace(0, 1, 150) ** 1.5
    curve = posreg.fit({"x": x, "y": np.sin(1e3 * x)}, x="x", y="y", **options).curve
    return Hypothesis.of(curve, parse_shapes(shape), (0.0, 1.0)).testable_cone().layout


# In these rare draws, a zero piece blocks more directions than the atoms on it do.
THINLY_HELD = {
    "cubic spline": [330, 787, 1073, 1505, 2044, 2263],
    "quadratic spline": [125, 160, 173, 250, 447, 1384],
}


@pytest.mark.parametrize("name", CASES)
def test_against_finite_differences(name):
    layout, rng, step = layout_of(name), np.random.default_rng(0), 1e-5
    rows = [*range(5 if layout.size > 20 else 60), *THINLY_HELD.get(name, ())]
    z = rng.standard_normal((max(rows) + 1, layout.size))[rows]
    for row, polynomial in zip(z, layout.project(z, jacobians=True).polynomials, strict=True):
        ahead, behind = (layout.project(row + s * np.eye(layout.size)).p for s in (step, -step))
        expected = np.ones(1)
        for eigenvalue in np.linalg.eigvals((ahead - behind) / (2 * step)).real:
            expected = np.convolve(expected, [1 - eigenvalue, eigenvalue])
        assert polynomial == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("name", CASES)
def test_gauss_bonnet_and_the_mean_of_lambda01_before_anything_is_imposed(name):
    layout, rng = layout_of(name), np.random.default_rng(0)
    z = rng.standard_normal((400 if layout.size > 20 else 6000, layout.size))
    found, index = layout.project(z, jacobians=True), np.arange(layout.size + 1)
    assert found.polynomials.sum(axis=1) == pytest.approx(1)
    for miss in (found.polynomials @ (-1.0) ** index, found.polynomials @ index - found.lambda01):
        assert abs(miss.mean()) < 4 * miss.std() / np.sqrt(len(z))
