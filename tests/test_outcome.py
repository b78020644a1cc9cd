"""Outcomes, rechecks and verdicts, on data whose fault is plain."""

import ast
import re

import numpy as np
import pytest
from scipy import signal

import posreg
from posreg.rates.worlds import panel, series


def shape_test(world, shape="increasing", **options):
    data = world(np.random.default_rng(0))
    return posreg.shape_test(posreg.fit(data, x="x", y="y", **options), shape)


def kinds(result):
    return [warning.kind for warning in result.warnings]


FAULTS = {
    "autocorrelation": (series("line", 200, "even", "AR 0.8"), {}, "ar1"),
    "unequal_spread": (series("line", 200, "even", "fanning"), {}, "robust"),
    "subject_slopes": (panel(18, 10, 5), {"subject": "subject"}, "robust"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_check_brings_the_recheck_that_its_warning_advises(fault):
    world, options, errors = FAULTS[fault]
    result = shape_test(world, **options)
    (warning,) = (warning for warning in result.warnings if warning.kind == fault)
    name, value = re.search(r"Fit with (\w+)=(\S+),", warning.message).groups()
    advised = shape_test(world, **options, **{name: ast.literal_eval(value)})
    assert ast.literal_eval(value) == errors
    assert (advised.warnings, advised.recheck) == ((), None)
    assert (result.recheck.h01, result.outcome) == (advised.h01, advised.outcome)
    assert result.to_dict()["recheck"]["h01"] == advised.to_dict()["h01"]
    assert "as first fitted" in result.summary()


@pytest.mark.parametrize("errors", [None, "robust", "ar1"])
def test_other_errors_do_not_hide_a_stiff_models_lack_of_fit(errors):
    result = shape_test(series("sigmoid", 200, "even"), degree=1, errors=errors)
    assert result.everywhere.pvalue < 0.01
    assert kinds(result) == ["lack_of_fit"]
    assert (result.outcome, result.shown) == ("compatible", ())


def test_a_cubic_does_not_refute_a_sigmoid():
    result = shape_test(series("sigmoid", 200, "even"), degree=3)
    assert result.h12.pvalue < 1e-4
    assert result.outcome == "compatible"
    assert "a curve with the shape could have given these data" in result.verdict


@pytest.mark.parametrize("truth", ["step", "stairs"])
def test_a_jump_that_no_spline_fits_is_not_taken_for_autocorrelation(truth):
    result = shape_test(series(truth, 2000, "even"))
    assert "autocorrelation" not in kinds(result)
    assert result.outcome == "compatible"


def test_a_recheck_that_is_left_with_a_line_does_not_establish_a_step():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 100)
    results = [
        posreg.shape_test(posreg.fit({"x": x, "y": y}, x="x", y="y"), "increasing")
        for y in (x > 0.5) + rng.standard_normal((20, 100)) / 10
    ]
    assert any(r.recheck and r.recheck.everywhere.pvalue < 0.05 for r in results)
    assert "established" not in {result.outcome for result in results}


def test_a_line_does_not_hide_a_dip():
    result = shape_test(series("dip", 200, "even", sd=0.03), degree=1)
    assert result.everywhere.pvalue < 1e-6
    assert result.outcome == "refuted"
    assert not re.search(r"\(h01\) +yes", result.summary())


def test_an_established_shape_names_the_model_that_it_rests_on():
    result = shape_test(series("line", 50, "even"), degree=1)
    assert result.verdict.startswith("Established: ")
    assert "a straight line" in result.verdict


def test_a_fault_with_no_remedy_makes_a_claim_unreliable():
    x, (steps, noise) = np.arange(3000.0), np.random.default_rng(0).standard_normal((2, 3000))
    wandering = signal.lfilter([0.3], [1, -0.98], steps) + 2 * noise
    result = posreg.shape_test(posreg.fit({"x": x, "y": wandering}, x="x", y="y"), "increasing")
    assert result.outcome == "unreliable"
    assert "not AR(1)" in result.summary()


def test_a_season_does_not_make_a_clear_trend_unreliable():
    x = np.arange(240.0)
    seasons = np.sin(2 * np.pi * x / 12) + np.random.default_rng(0).standard_normal(240) / 10
    curve = posreg.fit({"x": x, "y": x / 5 + seasons}, x="x", y="y", degree=1)
    assert posreg.shape_test(curve, "increasing").outcome == "established"


@pytest.mark.parametrize("truth", ["flat", "line", "sigmoid", "dip"])
def test_a_verdict_starts_with_its_outcome_and_has_no_code_in_it(truth):
    result = shape_test(series(truth, 60, "even", "fanning", sd=0.05), degree=2)
    assert result.verdict.startswith(f"{result.outcome.capitalize()}: ")
    assert not re.search(r"h01|h12|beta|lambda|=|_", result.verdict)


def test_seven_subjects_with_their_own_slopes_establish_no_trend():
    # Their own slopes, fitted one by one, give a one-sided t test with p near 0.2.
    slopes, t = np.array([0.3, 0.5, -0.4, 1.3, -0.4, 0.1, 1.3]), np.arange(8)
    y = np.outer(slopes, t) + np.random.default_rng(0).standard_normal((7, 8)) / 2
    data = {"id": np.repeat(range(7), 8), "t": np.tile(t, 7), "y": y.ravel()}
    curve = posreg.fit(data, x="t", y="y", degree=1, subject="id")
    result = posreg.shape_test(curve, "increasing")
    assert result.everywhere.pvalue < 1e-3
    assert result.outcome == "undecided"


def test_no_variance_within_subjects_is_an_exact_fit():
    subject, t = np.repeat(range(10), 4), np.tile(range(4), 10)
    data = {"id": subject, "t": t, "y": 2 * t + subject % 3}
    with pytest.raises(ValueError, match="exact"):
        posreg.shape_test(posreg.fit(data, x="t", y="y", degree=1, subject="id"), "increasing")
