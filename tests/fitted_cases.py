"""One table, and a statsmodels fit of each kind to it."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, special

POISSON = sm.families.Poisson()


def trial(seed=0, subjects=40, visits=6, curve=lambda x: 0.3 * x):
    rng, size = np.random.default_rng(seed), subjects * visits
    subject = np.arange(size) // visits
    x, z, drug = rng.uniform(1, 5, size), rng.standard_normal(size), subject % 2
    eta = curve(x) + 0.2 * z + 0.3 * drug - 1
    life, end = rng.exponential(np.exp(-eta)), rng.exponential(3, size)
    columns = {
        "x": x,
        "z": z,
        "id": subject,
        "arm": np.where(drug, "drug", "placebo"),
        "w": 1 + rng.random(size),
        "y": eta + rng.standard_normal(size),
        "event": rng.binomial(1, special.expit(eta)),
        "count": rng.poisson(3 * np.exp(eta)),
        "wide": rng.poisson(np.exp(eta) * rng.gamma(2, 2, size)),
        "time": np.minimum(life, end),
        "died": 1 * (life < end),
    }
    return pd.DataFrame(columns).assign(
        repeated=lambda table: table["y"] + rng.standard_normal(subjects)[subject]
    )


def _ar1(size):
    return linalg.toeplitz(0.1 ** np.arange(size))


KINDS = {
    "OLS": lambda t, d: smf.ols(f"y ~ {t}", d).fit(),
    "HC3": lambda t, d: smf.ols(f"y ~ {t}", d).fit(cov_type="HC3"),
    "HAC": lambda t, d: smf.ols(f"y ~ {t}", d).fit(cov_type="HAC", cov_kwds={"maxlags": 3}),
    "cluster": lambda t, d: smf.ols(f"repeated ~ {t}", d).fit(
        cov_type="cluster", cov_kwds={"groups": d["id"]}
    ),
    "WLS": lambda t, d: smf.wls(f"y ~ {t}", d, weights=d["w"]).fit(),
    "GLS": lambda t, d: smf.gls(f"y ~ {t}", d, sigma=_ar1(len(d))).fit(),
    "GLM": lambda t, d: smf.glm(f"count ~ {t}", d, family=POISSON).fit(),
    "Logit": lambda t, d: smf.logit(f"event ~ {t}", d).fit(disp=0),
    "Probit": lambda t, d: smf.probit(f"event ~ {t}", d).fit(disp=0),
    "Poisson": lambda t, d: smf.poisson(f"count ~ {t}", d).fit(disp=0),
    "NegativeBinomial": lambda t, d: smf.negativebinomial(f"wide ~ {t}", d).fit(
        disp=0, maxiter=500
    ),
    "MixedLM": lambda t, d: smf.mixedlm(f"repeated ~ {t}", d, groups="id").fit(),
    "GEE": lambda t, d: smf.gee(
        f"repeated ~ {t}", "id", d, cov_struct=sm.cov_struct.Exchangeable()
    ).fit(),
    "QuantReg": lambda t, d: smf.quantreg(f"y ~ {t}", d).fit(max_iter=5000),
    "PHReg": lambda t, d: smf.phreg(f"time ~ {t}", d, status="died").fit(),
}
