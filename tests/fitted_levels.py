"""The rejection rates in docs/fitted-models.md. Run: python tests/fitted_levels.py RUNS"""

import sys
import warnings

import numpy as np
from fitted_cases import KINDS, trial

import posreg

QUADRATIC = "x + I(x**2) + z + arm"


def flat(x):
    return np.ones_like(x)


def plateau(x):
    return 2.5 * (x > 1.7)


def model(kind, curve, subjects=40, visits=6, terms=QUADRATIC, fan=False):
    def estimate(seed):
        table = trial(seed, subjects, visits, curve)
        if fan:
            table["y"] *= table["x"]
        return posreg.from_model(KINDS[kind](terms, table), x="x")

    return estimate


def counts(family, size, mean):
    def estimate(seed):
        rng = np.random.default_rng(seed)
        y = rng.binomial(size, mean, 5) if family == "binomial" else rng.poisson(mean, 5)
        table, trials = {"x": range(5), "y": y, "n": [size] * 5}, {"binomial": "n"}.get(family)
        return posreg.fit(table, x="x", y="y", family=family, trials=trials)

    return estimate


CASES = {
    **{
        f"{kind}, {curve.__name__}": model(kind, curve)
        for kind in ("Logit", "NegativeBinomial", "MixedLM", "QuantReg", "PHReg")
        for curve in (flat, plateau)
    },
    "QuantReg, flat, fanning out": model("QuantReg", flat, terms="x + I(x**2)", fan=True),
    "12 clusters, flat": model("cluster", flat, 12, 10, "x + I(x**2)"),
    "4 clusters, flat": model("cluster", flat, 4, 30, "x + I(x**2)"),
    "10 trials at 20%": counts("binomial", 10, 0.2),
    "20 trials at 50%": counts("binomial", 20, 0.5),
    "100 trials at 20%": counts("binomial", 100, 0.2),
    "a mean count of 2": counts("poisson", 1, 2),
    "a mean count of 20": counts("poisson", 1, 20),
}
COLUMNS = "h01", "h12", "refuted", "compatible or established", "unreliable", "warned", "refused"


def one_run(case, seed):
    try:
        with warnings.catch_warnings(action="ignore"):
            estimate = CASES[case](seed)
    except ValueError:
        return [False] * (len(COLUMNS) - 1) + [True]
    result = posreg.shape_test(estimate, "increasing")
    return [
        result.h01.pvalue <= 0.05,
        result.h12.pvalue <= 0.05,
        result.outcome == "refuted",
        result.outcome in ("compatible", "established"),
        result.outcome == "unreliable",
        bool(result.warnings),
        False,
    ]


if __name__ == "__main__":
    print("case", *COLUMNS, sep=" | ")
    for case in CASES:
        rates = np.mean([one_run(case, seed) for seed in range(int(sys.argv[1]))], axis=0)
        print(case, *(f"{rate:.1%}" for rate in rates), sep=" | ", flush=True)
