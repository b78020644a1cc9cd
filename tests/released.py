"""The interface of version 0.1.0, and calls to it. Run under that version, it prints its record:

PYTHONPATH=path/to/version-0.1.0 python tests/released.py > tests/formats/released-0.1.0.json
"""

import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
from pathlib import Path

import numpy as np

import posreg
from posreg.workflow.cli import main

INF = float("inf")
MODULES = ["", ".workflow", ".datasets", ".notebook", ".paper", ".audit"]
SHAPES = ["positive", "negative", "increasing", "decreasing", "convex", "concave"]
GAP = {"x": "age", "y": "distance", "group": "sex", "reference": "Female", "subject": "subject"}
HEAT = {"x": "temperature", "y": "gas"}
FITS = {
    "dental, REML": ("dental", GAP | {"degree": 3}),
    "dental, ML": ("dental", GAP | {"degree": 2, "variance": "ml"}),
    "dental, one curve": (
        "dental",
        {"x": "age", "y": "distance", "subject": "subject", "degree": 2},
    ),
    "sitka": (
        "sitka",
        {"x": "day", "y": "size", "group": "treatment", "subject": "tree", "degree": 3},
    ),
    "gas gap": ("whiteside", HEAT | {"group": "insulation", "degree": 2}),
    "gas, adjusted": ("whiteside", HEAT | {"covariates": ["insulation"], "degree": 4}),
    "weighted": ("mcycle", {"x": "times", "y": "accel", "weights": "w", "degree": 6}),
}


def parameters(function):
    """The name, the kind and the default of each argument."""
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, "" if p.default is p.empty else repr(p.default)] for p in found]


def interface():
    """Each public name, with its arguments if a user calls it."""
    names = {}
    for module in (importlib.import_module(f"posreg{suffix}") for suffix in MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            called = inspect.isfunction(thing) or name in ("Estimate", "NullLaw", "Diagnostic")
            names[path] = parameters(thing) if called else []
            if inspect.isclass(thing) and dataclasses.is_dataclass(thing):
                names |= {f"{path}.{field.name}": [] for field in dataclasses.fields(thing)}
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                if member == "__call__" or not member.startswith("_"):
                    own = parameters(value) if inspect.isfunction(value) else []
                    names[f"{path}.{member}"] = own
    return {path: found for path, found in names.items() if not re.search(r"\._[a-z]", path)}


def flags():
    found = {}
    for command in ("reproduce", "analyze", "batch"):
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        found[command] = sorted(set(re.findall(r"--[a-z][a-z-]+", text.getvalue())))
    return found


def notebook_parameters():
    found = {}
    for path in sorted((Path(posreg.__file__).parents[1] / "notebooks").glob("*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        cell = next(cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
        found[path.stem] = [line.targets[0].id for line in ast.parse("".join(cell["source"])).body]
    return found


def exact(*values):
    """Rows of a value and its stated error."""
    return [[float(value), 0.0] for value in np.concatenate([np.ravel(v) for v in values])]


def shape_rows(estimate, shape, interval=None, **options):
    result = posreg.shape_test(estimate, shape, interval, **options)
    rows = exact(result.lambda01, result.lambda12, result.df or 0, result.constrained.coef)
    rows += exact(result.everywhere.statistic, result.everywhere.pvalue)
    for test in (result.h01, result.h12):
        # Below 1e-10, a bound may stand for the p-value.
        rows += [*exact(test.statistic), [max(test.pvalue, 1e-10), test.error]]
    return rows + np.column_stack([result.weights.values, result.weights.errors]).tolist()


def banded(estimate, **options):
    band, (low, high) = posreg.confidence_band(estimate, **options), estimate.domain
    middle = estimate(low, derivative=band.derivative)
    edge = band.upper(low) if band.side == "upper" else band.lower(low)
    width = (edge - middle) / band.critical_value
    share = (band.integral(low, high)[band.side == "upper"], band.error * (high - low) * abs(width))
    return [[band.critical_value, band.error], *exact(width), [float(part) for part in share]]


def fitted(name):
    data, options = FITS[name]
    frame = posreg.datasets.load(data)
    estimate = posreg.fit(frame.assign(w=1 + frame.index % 3), **options)
    rows = exact(estimate.coef, estimate.se(estimate.domain), estimate.df or 0, estimate.domain)
    for shape in SHAPES[len(name) % 2 :: 2]:
        rows += shape_rows(estimate, shape)
    rows += shape_rows(
        estimate, "increasing", np.quantile(estimate.domain, [0.1, 0.8]), margin=-0.01
    )
    rows += banded(estimate) + banded(estimate, side="upper", derivative=1, confidence_level=0.9)
    return rows + banded(estimate, side="two-sided", method="exact")


def bare(seed):
    rng, degree = np.random.default_rng(seed), 1 + seed % 5
    interval = [(-1, 1), (0.2, 0.9), (0, INF), (-INF, INF), (-INF, 0.5), (-3, 4)][seed % 6]
    factor, coef = (
        rng.standard_normal((degree + 1, degree + 4)),
        2 * rng.standard_normal(degree + 1),
    )
    cov, df = factor @ factor.T, [None, 3, 40][seed // 2 % 3]
    found = posreg.project(coef, cov, interval)
    rows = exact(found.coef, found.lambda01, found.lambda12)
    if found.lambda01:  # The zero curve has many certificates.
        rows += exact(found.masses)
    shape = SHAPES[rng.integers(2 * min(degree + 1, 3))]
    return rows + shape_rows(posreg.Estimate(coef, cov, df), shape, interval, margin=rng.normal())


def periodic():
    sea = posreg.fit(posreg.datasets.load("elnino"), x="month", y="sst", harmonics=2, period=12)
    whole, arc = (
        shape_rows(sea, "positive", margin=20.6),
        shape_rows(sea, "negative", (11, 14), margin=-25.8),
    )
    return exact(sea.coef, sea.cov) + whole + arc


def modelled():
    import statsmodels.formula.api as smf

    model = smf.ols("gas ~ temperature + I(temperature**2)", posreg.datasets.load("whiteside"))
    return shape_rows(posreg.from_model(model.fit(), x="temperature"), "convex")


def planned():
    plan = posreg.power([0, 1, 2, 4], [0, 0.6, -0.1], "increasing", sigma=1, replicates=5)
    size = posreg.sample_size([0, 1, 2, 3], [0, 0.5], "increasing", sigma=1, test="everywhere")
    rows = [[getattr(plan, test), plan.errors[test]] for test in ("h01", "h12", "everywhere")]
    return rows + exact(size.replicates, size.observations)


def null_law():
    law = posreg.NullLaw([0.05, 0.2, 0.3, 0.25, 0.15, 0.05], 7)
    tails = [getattr(law, name)(0.6) for name in dir(law) if re.match(r"(sf|tail|bounds)\d", name)]
    return exact(*tails, law.joint_sf(0.3, 0.2), law.isf01(0.01), law.isf12(0.1))


CALLS = (
    {name: lambda name=name: fitted(name) for name in FITS}
    | {f"bare {seed}": lambda seed=seed: bare(seed) for seed in range(12)}
    | {call.__name__: call for call in (periodic, modelled, planned, null_law)}
)

if __name__ == "__main__":
    answers = {
        name: [[float(f"{value:.10g}"), float(f"{error:.2g}")] for value, error in call()]
        for name, call in CALLS.items()
    }
    parts = {"interface": interface(), "flags": flags(), "notebooks": notebook_parameters()}
    sections = [
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in (parts | {"answers": answers}).items()
    ]
    print("{" + ",\n".join(sections) + "}")
