"""A seeded slice of the study in docs/rates.md. The targets are the study's own."""

import pytest

from posreg import rates

SLICE = {
    "true shapes: flat, increasing, 20 even": 400,
    "true shapes: sigmoid, increasing, 200 even, degree 3": 30,
    "not stated: AR 0.5, 200 even, degree 3": 60,
    "not stated: own slopes, 12 by 6": 60,
    "errors stated: fanning, 40 unequal doses": 200,
    "errors stated: own slopes, 8 by 4": 300,
    "clean data: line, 20 even": 300,
    "power: downturn": 60,
    "turns: decay": 20,
    "turns: U": 20,
}


@pytest.mark.parametrize(("pattern", "runs"), SLICE.items())
def test_no_rate_is_plainly_off_its_target(pattern, runs):
    found = rates.study(runs, pattern)
    assert found["chance"].min() > 0.001, found.to_string()


def test_a_pattern_that_matches_nothing_lists_the_parts():
    with pytest.raises(ValueError, match="'clean data'"):
        rates.study(1, "nonsense")
