"""An answer depends on the question alone: not on earlier calls, threads or a damaged cache."""

import importlib.util
import json
import sys

import numba
import numpy as np
import pytest
from cases import even_cov
from numba.core import caching

import posreg

X = np.linspace(0, 1, 50) ** 2


def spline(seed, slope=0.0):
    y = slope * X + np.random.default_rng(seed).standard_normal(len(X))
    return posreg.fit({"x": X, "y": y}, x="x", y="y", knots=3)


def everything():
    """Every digit of a test and of its weights and bands. They need several batches of draws."""
    result = posreg.shape_test(spline(0, slope=1.0), "increasing")
    bands = [posreg.confidence_band(spline(0), method=method) for method in ("lrt", "exact")]
    weights = posreg.chibar_weights(spline(0), derivative=1).values.tolist()
    return json.dumps([result.to_dict(), weights, [band.critical_value for band in bands]])


def forget():
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("posreg.") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()


def test_what_was_computed_before_changes_nothing():
    forget()
    fresh = everything()
    forget()
    for seed, options in enumerate([{"tol": 7e-4}, {"rng": 5}, {"confidence_level": 0.99}, {}]):
        posreg.shape_test(spline(seed, slope=seed), "increasing", **options).summary()
    posreg.shape_test(spline(9, slope=-6), "decreasing").summary()
    posreg.confidence_band(spline(1), method="exact", confidence_level=0.5)
    assert everything() == fresh == everything()


def test_the_number_of_threads_changes_nothing(monkeypatch):
    found = set()
    for threads in (1, 5):
        monkeypatch.setattr(numba, "get_num_threads", lambda threads=threads: threads)
        forget()
        found.add(everything())
    assert len(found) == 1


def test_a_legacy_random_state_is_a_seed():
    curve = posreg.Estimate(np.ones(7), even_cov(6))
    first, again, other = (
        posreg.shape_test(curve, "positive", (-1, 1), rng=np.random.RandomState(seed)).h01
        for seed in (0, 0, 1)
    )
    assert first == again != other
    assert first.pvalue == pytest.approx(other.pvalue, abs=4 * np.hypot(first.error, other.error))


def double_in_a_fresh_module(folder, monkeypatch):
    """A small function is compiled as the kernel is, which would take far longer."""
    path = folder / "doubling.py"
    if not path.exists():
        header = "from posreg.geometry.compiling import entry\n"
        path.write_text(header + "@entry\ndef double(x):\n    x[0] *= 2\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    spec = importlib.util.spec_from_file_location("doubling", path)
    module, x = importlib.util.module_from_spec(spec), np.array([3.0])
    monkeypatch.setitem(sys.modules, "doubling", module)
    spec.loader.exec_module(module)
    module.double(x)
    return x[0]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_cache_is_rebuilt(tmp_path, monkeypatch, suffix, kept):
    double_in_a_fresh_module(tmp_path, monkeypatch)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    size = file.stat().st_size
    file.write_bytes(file.read_bytes()[: int(kept * size)])
    assert double_in_a_fresh_module(tmp_path, monkeypatch) == 6
    assert file.stat().st_size > 0.9 * size


def test_compiling_works_where_no_cache_can_be_written(tmp_path, monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert double_in_a_fresh_module(tmp_path, monkeypatch) == 6
    assert not list(tmp_path.rglob("*.nbi"))
