"""P-values at few degrees of freedom, where a wrong parameter shows, by routes of their own.

The wedge below is the positive quadrant in whitened coordinates. So its projection is
max(z, 0), and a whole study can be simulated with no code from the library.
"""

import numpy as np
import pytest
from scipy import integrate, stats

import posreg

QUADRANT = [[1, -1], [-1, 2]]  # f(0) and f(1) are independent, each with variance one
DRAWS = 2_000_000


def line(at_zero, at_one, df):
    return posreg.Estimate([at_zero, at_one - at_zero], QUADRANT, df)


def simulated_statistics(df):
    rng = np.random.default_rng(0)
    z, squares = rng.standard_normal((DRAWS, 2)), rng.chisquare(df, DRAWS)
    inside, outside = (np.maximum(z, 0) ** 2).sum(axis=1), (np.minimum(z, 0) ** 2).sum(axis=1)
    return inside / (inside + outside + squares), outside / (outside + squares)


def rate(hits):
    return pytest.approx(hits.mean(), abs=4 * hits.std() / np.sqrt(len(hits)))


@pytest.mark.parametrize("df", [1, 3, 8])
def test_both_likelihood_ratio_tests_against_simulated_studies(df):
    result = posreg.shape_test(line(2, -1.5, df), "positive", (0, 1))
    beta01, beta12 = 4 / (6.25 + df), 2.25 / (2.25 + df)
    null01, null12 = simulated_statistics(df)
    assert (result.h01.statistic, result.h12.statistic) == pytest.approx((beta01, beta12))
    assert result.h01.pvalue == rate(null01 >= beta01)
    assert result.h12.pvalue == rate(null12 >= beta12)


@pytest.mark.parametrize("df", [1, 3, 8])
def test_the_null_law_against_simulated_studies(df):
    law, (null01, null12) = posreg.NullLaw([0.25, 0.5, 0.25], df), simulated_statistics(df)
    assert law.sf01(0.4) == rate(null01 >= 0.4)
    assert law.sf12(0.4) == rate(null12 >= 0.4)
    assert law.joint_sf(0.2, 0.3) == rate((null01 >= 0.2) & (null12 >= 0.3))


def test_h12_against_an_integral_over_the_estimated_variance():
    def given_variance(s):
        tails = stats.chi2.sf(2.25 * s / 3, [1, 2])
        return (tails[0] / 2 + tails[1] / 4) * stats.chi2.pdf(s, 3)

    found = posreg.shape_test(line(2, -1.5, 3), "positive", (0, 1)).h12.pvalue
    assert found == pytest.approx(integrate.quad(given_variance, 0, np.inf)[0], rel=1e-7)


def test_everywhere_is_students_test_at_the_weakest_point():
    # The ratio is least at an end. With 1 and 2 df, Student's tail is elementary.
    for df, tail in [(1, 0.5 - np.arctan(2) / np.pi), (2, 0.5 - 1 / np.sqrt(6))]:
        found = posreg.shape_test(line(3, 2, df), "positive", (0, 1)).everywhere
        assert (found.statistic, found.location, found.pvalue) == pytest.approx((2, 1, tail))


def test_planned_power_against_simulated_studies():
    # Two doses, three rows each: the line passes through the two means.
    rng = np.random.default_rng(0)
    y = np.array([[2.0], [0.8]]) + rng.standard_normal((400_000, 2, 3))
    t = y.mean(axis=2) / np.sqrt(y.var(axis=2, ddof=1).mean(axis=1, keepdims=True) / 3)
    plan = posreg.power([0, 1], [2, -1.2], "positive", sigma=1, replicates=3, draws=100_000)
    for test, rejects in {
        "everywhere": t.min(axis=1) > stats.t.isf(0.05, 4),
        "omnibus": (t**2).mean(axis=1) > stats.f.isf(0.05, 2, 4),
    }.items():
        assert getattr(plan, test) == pytest.approx(rejects.mean(), abs=5 * plan.errors[test])
