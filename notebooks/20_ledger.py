# %% [markdown]
# # 20. The ledger
#
# **Does every number in the paper come out?**
#
# This notebook recomputes each from the raw data, and `make reproduce` prints its table. A number
# *agrees* if ours rounds to it. It is *the paper's error* only if ours differs from it and is
# confirmed here by a second route. Anything else *disagrees*, and fails the run.
#
# The errata concern the text of arXiv:1108.1033; the journal's version was not checked. None of
# them touches the paper's main result, the volume formulas, which notebooks 5 to 8 confirm.

# %% tags=["parameters"]
draws = 1_000_000
seed = 20
result_path = None

# %%
import json
from decimal import Decimal
from pathlib import Path

import numpy as np
from scipy import special
from scipy.linalg import hilbert, invhilbert

import posreg
from posreg import paper
from posreg.notebook import dental_gap, table

rng = np.random.default_rng(seed)
ledger = []


def record(quantity, printed, ours, erratum=None, second_route=None):
    """Enter one number, or several. ``printed`` keeps the paper's digits."""
    texts = printed.split()
    for i, (text, value) in enumerate(zip(texts, np.atleast_1d(ours), strict=True)):
        half_unit = 0.5 * 10.0 ** Decimal(text).as_tuple().exponent if float(text) else 1e-10
        if abs(value - float(text)) <= half_unit:
            status, number = "agrees", None
        elif erratum and np.isclose(value, np.atleast_1d(second_route)[i], rtol=1e-4, atol=0):
            status, number = "paper's error", erratum
        else:
            status, number = "DISAGREES", None
        name = quantity + f" [{i}]" * (len(texts) > 1)
        ledger.append(
            {
                "quantity": name,
                "paper": text,
                "ours": f"{round(value, 10) + 0:.6g}",
                "status": status,
                "erratum": number,
            }
        )


# %% [markdown]
# ## Figure 4.1

# %%
curve, printed = [0, 0.5, -1.5, 1], "0.0258 0.5151 -1.4891 1.0086"
record("Fig. 4.1, Hilbert metric", printed, posreg.project(curve, hilbert(4), (0, 1)).coef)
stated, second = (
    posreg.project(curve, invhilbert(4), (0, 1), method=m).coef for m in ("contact", "sdp")
)
record("Fig. 4.1, stated metric", printed, stated, 2, second)

# %% [markdown]
# ## Section 4.2

# %%
gap, dental = dental_gap(), posreg.datasets.load("dental")
record("girls, boys", "11 16", dental.groupby("sex")["subject"].nunique().to_numpy(float))
record("c", "2.053 0.551 0.0536 -0.0301", gap.coef)
for sex, group, tau, rho in [
    ("Female", "girls", "4.469", "0.868"),
    ("Male", "boys", "5.147", "0.479"),
]:
    record(f"tau, {group}", tau, gap.variance[sex]["tau"])
    record(f"rho, {group}", rho, gap.variance[sex]["rho"])
for i, row in enumerate(["0.649 0 -0.0173 0", "0.140 0 -0.0157", "0.00345 0", "0.00192"]):
    for j, text in enumerate(row.split(), i):
        record(f"Sigma [{i}, {j}]", text, gap.cov[i, j])

above = posreg.shape_test(gap, "positive")
record("gap: lambda01", "19.293", above.lambda01)
record("gap: chi-squared p", "0.000688", special.chdtrc(4, above.lambda01))
record("gap: weights", "0.0072 0.0657 0.2416 0.4343 0.2512", above.weights.values)
record("gap: p01", "0.000293", above.h01.pvalue)

# %% [markdown]
# For the growth rate, the second route is the paper's own integrals, written as printed.

# %%
steeper = posreg.shape_test(gap, "increasing")
D = np.diag([1.0, 2, 3], 1)[:3]
rate_cov = D @ gap.cov @ D.T
literal = paper.weights(rate_cov, (-3, 3), 40_000)
record("rate: d", "0.551 0.107 -0.0902", D @ gap.coef)
record("rate: slope at t = -3", "-0.582", gap(-3, derivative=1))
record("rate: projection", "0.348 0.0776 -0.0128", D @ steeper.constrained.coef)
record("rate: lambda01", "9.293", steeper.lambda01)
record("rate: lambda12", "0.417", steeper.lambda12)
record("rate: weights", "0.3318 0.4792 0.168 0.0208", steeper.weights.values, 1, literal)
record(
    "rate: p01",
    "0.00324",
    steeper.h01.pvalue,
    1,
    literal[1:] @ special.chdtrc([1, 2, 3], steeper.lambda01),
)
record(
    "rate: p12",
    "0.787",
    steeper.h12.pvalue,
    1,
    literal[:3] @ special.chdtrc([3, 2, 1], steeper.lambda12),
)

errata = [
    "two weights of the growth rate, and so both its p-values, are slightly off",
    "Figure 4.1 uses the Hilbert matrix, where the text says its inverse",
    "the band for unknown variance needs the quantile of lambda12 / s",
    "the last equality before Proposition 2.3 holds for -K",
    "the two tests do not show that the boys' curve is always above",
    "the plug-in covariance makes the tests liberal",
    "the band for an integral holds only above its lower limit",
    "three slips of the pen",
]
if result_path:
    numbered = [{"number": number, "title": title} for number, title in enumerate(errata, 1)]
    Path(result_path).write_text(
        json.dumps({"format_version": 1, "rows": ledger, "errata": numbered})
    )
table(
    ["quantity", "paper", "ours", "status", "erratum"],
    [[value or "" for value in row.values()] for row in ledger],
)

# %%
assert not [row["quantity"] for row in ledger if row["status"] == "DISAGREES"]

# %% [markdown]
# ## The errata, with their evidence
#
# ### 1. The growth rate's weights
#
# $w_0$ and $w_2$ are off by the same amount in opposite directions, as they would be if one had
# been found from the other by Gauss-Bonnet. The paper's conclusions stand. Besides its own
# integrals above, here is a count that needs no projection ([notebook
# 8](08_weights_against_simulation.ipynb)).

# %%
m0, m1, m2 = rng.multivariate_normal(
    np.zeros(3), np.linalg.inv(rate_cov), draws, method="cholesky"
).T
share = np.mean((m0 * m2 >= m1**2) & (m2 >= 0) & (m2 <= 9 * m0))
error = np.sqrt(share * (1 - share) / draws)
assert abs(share - steeper.weights.values[0]) < 4.5 * error
print(
    f"w0 = {share:.4f} ± {error:.4f}; the printed 0.3318 is {(0.3318 - share) / error:.0f} standard errors away"
)

# %% [markdown]
# ### 2. The metric of Figure 4.1
#
# The printed projection is right for $\Sigma$ equal to the Hilbert matrix, as the first rows of the
# table show. The text gives its inverse. It is only an illustration ([notebook
# 10](10_projection_example.ipynb)).
#
# ### 3. The band for unknown variance
#
# It needs the quantile of $\lambda_{12}/s$, not of $\lambda_{12}/\sqrt{s}$ ([notebook
# 4](04_bands.ipynb)). The difference fades as the degrees of freedom grow. With five, in the dental
# metric:

# %%
noise = rng.multivariate_normal(np.zeros(4), gap.cov, 100_000, method="cholesky")
lambda12, s = posreg.project(noise, gap.cov, (-3, 3)).lambda12, rng.chisquare(5, len(noise)) / 5
coverage = np.mean(lambda12 / s <= np.quantile(lambda12 / np.sqrt(s), 0.95))
assert coverage < 0.94
print(f"the printed 95% band covers {coverage:.1%}")

# %% [markdown]
# ### 4. The equality before Proposition 2.3
#
# The projection onto the moment cone has the length of the distance to $-K$, not to $K$. The two
# have the same law, so the proposition stands. An error equal to the constant 1 shows the
# difference:

# %%
to_cone, to_negative = (
    posreg.project([sign, 0, 0, 0], gap.cov, (-3, 3)).lambda12 for sign in (1, -1)
)
assert to_cone == 0
assert to_negative >= 1 / gap.cov[0, 0]  # the squared standardised error at t = 0
print(f"squared distance to K: {to_cone:.2f}; to -K: {to_negative:.2f}")

# %% [markdown]
# ### 5. "Always beyond"
#
# Rejecting $H_0$, and not rejecting $H_1$, does not establish $H_1$. The test that could do so just
# misses 5% for the gap, and is nowhere near for the rate ([notebook 11](11_dental_growth.ipynb)).

# %%
for name, test in [("gap", above.everywhere), ("rate", steeper.everywhere)]:
    assert test.pvalue > 0.05
    print(
        f"{name}: least ratio {test.statistic:.3f}, at age {test.location + 11:.2f}; p = {test.pvalue:.4f}"
    )

# %% [markdown]
# ### 6. The plug-in covariance
#
# The paper calls its analysis an approximation. [Notebook 12](12_small_samples.ipynb) finds that
# its 5% test rejects about half as often again. With REML and Satterthwaite's degrees of freedom
# the gap is still clearly significant:

# %%
careful = posreg.shape_test(dental_gap(variance="reml"), "positive")
print(
    f"ν = {careful.df:.3f}, λ01 = {careful.lambda01:.4f}, p = {careful.h01.pvalue:.5f}, against {above.h01.pvalue:.5f}"
)

# %% [markdown]
# ### 7. The band for an integral
#
# For $t < t_0$ the integral from $t_0$ to $t$ is against a negative measure, so a lower bound on it
# is an *upper* bound on the curve. Asking for both sides spends the error rate twice. The plainest
# case is a constant curve, with $t_0 = 0$:

# %%
critical = posreg.confidence_band(posreg.Estimate([0], [[1]]), (-1, 1)).critical_value
forwards, backwards = rng.standard_normal(100_000) * [[1], [-1]] <= critical
assert np.mean(forwards & backwards) < 0.91
print(f"coverage for t > 0: {forwards.mean():.1%}; for all t: {np.mean(forwards & backwards):.1%}")

# %% [markdown]
# ### 8. Slips of the pen
#
# - The introduction gives the two lowest weights as $w_0$ and $w_n$. They are $w_0$ and $w_1$, as
#   section 3.1 has them.
# - The first coordinates offered for the sphere, before Proposition 3.5, need
#   $\sum \theta_i^2 < 1$, or their square root is not real.
# - In Proposition 3.2 (iii) the interval is printed as $(\infty, \infty)$, for the whole line.
#
# ## Exercise
#
# Check that the printed p-values for the growth rate follow from the printed weights, to within one
# unit of their last digit, so that erratum 1 is one error and not three.

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
printed_law = posreg.NullLaw([0.3318, 0.4792, 0.168, 0.0208])
print(f"p01 = {printed_law.sf01(9.293):.3g}, p12 = {printed_law.sf12(0.417):.3g}")
