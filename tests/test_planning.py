import numpy as np
import pytest
from scipy import stats

import posreg

DOSES = np.arange(5.0)


def t_test_power(replicates):
    df = 5 * replicates - 2
    return stats.nct.sf(stats.t.isf(0.05, df), df, 0.2 * np.sqrt(10 * replicates))


def test_a_line_gives_the_one_sided_t_test():
    found = posreg.power(DOSES, [3, 0.2], "increasing", sigma=1, replicates=6)
    assert (
        found.h01 == found.everywhere == pytest.approx(t_test_power(6), abs=4 * found.errors["h01"])
    )
    size = posreg.sample_size(DOSES, [3, 0.2], "increasing", sigma=1)
    low, high = size.replicates_range
    assert low <= next(r for r in range(1, 99) if t_test_power(r) >= 0.8) <= high <= low + 1


def test_every_likelihood_ratio_test_has_its_level_at_zero():
    found = posreg.power(DOSES, [0, 0, 0, 0], "positive", sigma=2, replicates=2, draws=50_000)
    for test in ("h01", "h12", "omnibus"):
        assert getattr(found, test) == pytest.approx(0.05, abs=4 * found.errors[test])


def test_a_truth_outside_the_model_against_whole_fits():
    rng, x = np.random.default_rng(0), np.tile(DOSES, 2)
    fits = (
        posreg.fit({"x": x, "y": 3.0 * (x > 0) + rng.standard_normal(10)}, x="x", y="y", degree=1)
        for _ in range(400)
    )
    rate = np.mean([posreg.shape_test(fit, "increasing").h01.pvalue < 0.05 for fit in fits])
    found = posreg.power(x, lambda x: 3.0 * (x > 0), "increasing", sigma=1, degree=1)
    assert found.h01 == pytest.approx(rate, abs=4 * 0.5 / 20)


def test_impossible_plans():
    with pytest.raises(ValueError, match="no sample size"):
        posreg.sample_size(DOSES, [0, -1], "increasing", sigma=1, draws=500)
    with pytest.raises(ValueError, match="needs the degree"):
        posreg.power(DOSES, np.sqrt, sigma=1)
