"""The refutation that needs no model, against stored values and a plain quadratic programme."""

import numpy as np
import pytest
from cases import seeds
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, linalg, optimize, stats

import posreg

SIGNS = {"positive": (0, 1), "negative": (0, -1), "increasing": (1, 1), "decreasing": (1, -1)}
SIGNS |= {"convex": (2, 1), "concave": (2, -1)}
LISTS = [[name] for name in SIGNS] + [
    ["increasing", "concave"],
    ["decreasing", "convex"],
    ["increasing", "convex"],
    ["positive", "decreasing"],
    ["negative", "increasing"],
    ["positive", "convex"],
    ["positive", "concave"],
    ["negative", "decreasing", "concave"],
    ["positive", "decreasing", "convex"],
    ["positive", "increasing", "concave"],
]


def lambda12(test, df):
    return df * test.statistic / (1 - test.statistic)


def by_quadratic_programme(x, y, knots, shapes, margin=0.0):
    """The least |Q'(y - f)|^2 / s^2 over all f that have the shapes at the design points."""
    import cvxpy as cp

    padded = np.r_[[x[0]] * 4, knots, [x[-1]] * 4]
    frame = linalg.orth(interpolate.BSpline.design_matrix(x, padded, 3).toarray())
    df = len(x) - frame.shape[1]
    scale = np.linalg.norm(y - frame @ (frame.T @ y)) / np.sqrt(df)
    f = cp.Variable(len(x))
    slopes = cp.diff(f) / np.diff(x)
    derivatives = f, slopes, 2 * cp.diff(slopes) / (x[2:] - x[:-2])
    constraints = [SIGNS[name][1] * derivatives[SIGNS[name][0]] >= margin for name in shapes]
    distance = cp.sum_squares(frame.T @ (y - f) / scale)
    return cp.Problem(cp.Minimize(distance), constraints).solve(solver="CLARABEL"), df


def sample(seed, rows=40):
    rng = np.random.default_rng(seed)
    x = np.cumsum(0.2 + rng.random(rows)) / (0.7 * rows)
    return x, 0.7 * np.sin(6 * x + 6 * rng.random()) + rng.standard_normal(rows), [0.3, 0.6]


@pytest.mark.parametrize(
    ("name", "x", "y", "knots", "shape", "df", "expected", "pvalue"),
    [
        # From a separate implementation, whose weights are face counts from 60,000 draws.
        (
            "mcycle",
            "times",
            "accel",
            [10, 14, 17, 20, 24, 28, 33, 40],
            "increasing",
            121,
            258.34594,
            0,
        ),
        (
            "whiteside",
            "temperature",
            "gas",
            [2, 5, 7],
            ["decreasing", "convex"],
            49,
            3.8587368,
            0.5632,
        ),
    ],
)
def test_against_stored_values(name, x, y, knots, shape, df, expected, pvalue):
    curve = posreg.fit(posreg.datasets.load(name), x=x, y=y, knots=knots)
    test = posreg.shape_test(curve, shape, tol=5e-4).model_free
    assert lambda12(test, df) == pytest.approx(expected, rel=1e-6)
    assert test.pvalue == pytest.approx(pvalue, abs=0.002 if pvalue else 1e-20)


@pytest.mark.parametrize("shapes", LISTS, ids=" ".join)
def test_the_statistic_against_a_quadratic_programme(shapes):
    for seed in range(3):
        x, y, knots = sample(seed)
        curve = posreg.fit({"x": x, "y": y}, x="x", y="y", knots=knots)
        expected, df = by_quadratic_programme(x, y, knots, shapes)
        found = lambda12(posreg.shape_test(curve, shapes).model_free, df)
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("shape", SIGNS)
def test_margins_and_sub_intervals_against_a_quadratic_programme(shape):
    x, y, knots = sample(5)
    curve = posreg.fit({"x": x, "y": y}, x="x", y="y", knots=[0.1, *knots])
    inside = (x >= 0.15) & (x <= 0.9)
    expected, df = by_quadratic_programme(x[inside], y[inside], knots, [shape], 0.8)
    found = posreg.shape_test(curve, shape, (0.15, 0.9), margin=0.8).model_free
    assert lambda12(found, df) == pytest.approx(expected, rel=1e-5, abs=1e-6)


def test_with_few_doses_it_is_the_classical_isotonic_test():
    x = np.repeat([0, 1, 3, 10, 30], 4)
    y = np.repeat([0, 1, 2, 0.5, 1], 4) + np.random.default_rng(0).standard_normal(20) / 2
    means = y.reshape(5, 4).mean(axis=1)
    within = ((y - np.repeat(means, 4)) ** 2).sum()
    between = 4 * ((means - optimize.isotonic_regression(means).x) ** 2).sum()
    beta = between / (between + within)
    stirling = np.array([24, 50, 35, 10]) / 120
    expected = stirling @ stats.beta.sf(beta, np.arange(4, 0, -1) / 2, 15 / 2)
    curve = posreg.fit({"x": x, "y": y}, x="x", y="y", degree=1)
    test = posreg.shape_test(curve, "increasing").model_free
    assert test.statistic == pytest.approx(beta)
    assert test.pvalue == pytest.approx(expected, abs=4 * test.error + 1e-9)


@given(seeds, st.integers(0, 38), st.floats(0.1, 1e3))
def test_adding_a_step_up_never_moves_the_data_away_from_increasing(seed, place, height):
    x, y, _ = sample(seed)

    def distance(y):
        curve = posreg.fit({"x": x, "y": y}, x="x", y="y")
        test = posreg.shape_test(curve, "increasing").model_free
        return lambda12(test, curve.df) * np.sum((y - curve(x)) ** 2)

    assert distance(y + height * (x > x[place])) <= distance(y) * (1 + 1e-7) + 1e-6


def test_many_rows_use_every_step():
    # A step between two rows is in the cone, though not in the thinned one behind the weights.
    x = np.linspace(0, 1, 9000)
    y = 1.0 * (x > 0.41234)
    curve = posreg.fit({"x": x, "y": y}, x="x", y="y")
    result = posreg.shape_test(curve, "increasing")
    assert result.h12.pvalue < 1e-10
    assert result.model_free.statistic < 1e-12


def test_it_does_not_depend_on_the_degree_that_was_fitted():
    x, y, _ = sample(6)
    curves = [posreg.fit({"x": x, "y": y}, x="x", y="y", degree=degree) for degree in (None, 1, 5)]
    tests = [posreg.shape_test(curve, "increasing").model_free for curve in curves]
    assert tests[0] == tests[1] == tests[2]


def test_there_is_none_without_the_data():
    assert (
        posreg.shape_test(posreg.Estimate([1, 1], np.eye(2)), "positive", (0, 1)).model_free is None
    )
