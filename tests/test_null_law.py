import mpmath as mp
import numpy as np
import pytest
from cases import REFERENCE
from hypothesis import given
from hypothesis import strategies as st

import posreg

WEIGHTS = [0.1, 0.3, 0.35, 0.2, 0.05]
SIXTH = next(p.values[0]["weights"] for p in REFERENCE if p.id == "15 even points, degree 6")


@pytest.mark.parametrize("x", [1e-8, 0.5, 12, 300, 1370])
def test_chi_bar_tails_against_mpmath(x):
    tails = [0, *(mp.gammainc(i / 2, x / 2, regularized=True) for i in range(1, 5))]
    law = posreg.NullLaw(WEIGHTS)
    assert law.sf01(x) == pytest.approx(float(mp.fdot(WEIGHTS, tails)), rel=1e-11, abs=0)
    assert law.sf12(x) == pytest.approx(float(mp.fdot(WEIGHTS[::-1], tails)), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("size", "df"), [(2, 7), (40, 7), (1e20, 7), (1e14, 20), (36, 1e7), (60, 500)]
)
def test_beta_tails_keep_their_digits_where_beta_rounds_to_one(size, df):
    result = posreg.shape_test(
        posreg.Estimate([size, 0], [[1, -1], [-1, 2]], df), "positive", (0, 1)
    )
    with mp.workdps(60):
        rest = df / (2 * mp.mpf(size) ** 2 + df)
        tails = (
            [mp.betainc((2 - i + df) / 2, i / 2, 0, rest, regularized=True) for i in (1, 2)]
            if df < 1e6
            else None
        )
        if tails is None:  # mpmath's series is too slow here, so integrate the density.
            tails = [
                mp.quad(
                    lambda u, a=(2 - i + df) / 2, b=i / 2: (
                        u ** (a - 1) * (1 - u) ** (b - 1) / mp.beta(a, b)
                    ),
                    mp.linspace(rest - 2e-5, rest, 40),
                )
                for i in (1, 2)
            ]
        expected = max(float(tails[0] / 2 + tails[1] / 4), 1e-300)
    assert result.h01.pvalue == pytest.approx(expected, rel=1e-7, abs=0)
    assert result.h01.is_bound == (expected == 1e-300)


@pytest.mark.parametrize("x", [1e-9, 5e-5, 2e-4, 0.7])
def test_beta_mixtures_against_mpmath(x):
    df = 3 if x > 0.1 else 1 / x
    law = posreg.NullLaw(WEIGHTS, df)
    tails = [0, *(1 - mp.betainc(i / 2, df / 2, 0, x, regularized=True) for i in range(1, 5))]
    assert law.sf12(x) == pytest.approx(float(mp.fdot(WEIGHTS[::-1], tails)), rel=1e-9)


@given(st.floats(1e-12, 0.4), st.sampled_from([None, 3, 50]))
def test_critical_values_invert_the_tails(level, df):
    law = posreg.NullLaw(WEIGHTS, df)
    assert law.sf01(law.isf01(level)) == pytest.approx(level, rel=1e-5)
    assert law.sf12(law.isf12(level)) == pytest.approx(level, rel=1e-5)


@given(st.floats(0.001, 0.99), st.sampled_from([None, 10]))
def test_the_bounds_enclose_and_the_joint_law_has_the_margins(share, df):
    law, x = posreg.NullLaw(SIXTH, df), share if df else 60 * share
    for (low, high), exact in ((law.bounds01(x), law.sf01(x)), (law.bounds12(x), law.sf12(x))):
        assert low <= exact <= high
    assert law.joint_sf(x, 0) == pytest.approx(law.sf01(x))
    assert law.joint_sf(0, x) == pytest.approx(law.sf12(x))


def test_the_bounds_are_the_papers_and_close_in():
    law = posreg.NullLaw(SIXTH)
    w = law.weights
    even, odd = w[2] + w[4], w[3] + w[5]
    assert law.bounds01(9)[0] == pytest.approx(
        posreg.NullLaw([*w[:2], even, odd, 0, 0, *w[6:]]).sf01(9)
    )
    assert law.bounds01(9)[1] == pytest.approx(
        posreg.NullLaw([*w[:2], 0, 0, even, odd, *w[6:]]).sf01(9)
    )
    x = np.array([30, 300, 1300])
    for ratio in (
        *(law.bounds01(x) / law.sf01(x)),
        law.tail01(x) / law.sf01(x),
        law.tail12(x) / law.sf12(x),
    ):
        assert (np.diff(np.abs(np.log(ratio))) < 0).all()


@pytest.mark.parametrize("weights", [[0.5, 0.6], [1.5, -0.5], [1], [[0.5, 0.5]]])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="sum to one"):
        posreg.NullLaw(weights)
