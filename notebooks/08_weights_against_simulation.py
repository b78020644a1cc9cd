# %% [markdown]
# # 8. Tube weights against Monte Carlo
#
# **Do the volume formulas give the law that the statistics really have?**
#
# Notebooks 2 to 7 are a long chain of reasoning. Here we test its end against brute force: draw
# estimates under $H_0$, project each one, and look. A check is worth little unless it can fail, so
# we finish by giving it the wrong weights.

# %% tags=["parameters"]
degree = 4
intervals = [[-1, 1], [-1, "inf"], ["-inf", "inf"]]
draws = 200_000
seed = 8

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import special

import posreg
from posreg.notebook import dental_gap, design_estimate, show, table, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Reading the weights off a sample
#
# Two weights are frequencies: $w_0$ is the chance that $\lambda_{01} = 0$, and $w_d$ that
# $\lambda_{12} = 0$. For the others, we cannot just count the points where the projection touches
# zero, because the cone is curved. But given the component $i$, the ratio
# $R = \lambda_{01}/(\lambda_{01} + \lambda_{12})$ has the law
# $\mathrm{Beta}\bigl(\frac i2, \frac{d-i}2\bigr)$, whose $k$th moment is $(i/2)_k/(d/2)_k$. Here
# $(x)_k = x(x + 1)\cdots(x + k - 1)$, which scipy calls `poch`. So the means of $R^k$, over the
# draws with $0 < R < 1$, are known linear functions of the middle weights. Solving those equations
# gives unbiased estimates, with honest standard errors.


# %%
def simulate(cov, interval, count):
    null = rng.multivariate_normal(np.zeros(len(cov)), cov, count, method="cholesky")
    return posreg.project(null, cov, interval)


def estimate_weights(found):
    d = found.coef.shape[1]
    apex, inside = found.lambda01 == 0, found.lambda12 == 0
    ratio = found.lambda01 / (found.lambda01 + found.lambda12)
    k, i = np.arange(d - 1)[:, None], np.arange(1, d)
    moments = special.poch(i / 2, k) / special.poch(d / 2, k)
    each_draw = np.vstack([apex, np.linalg.solve(moments, ratio**k * ~(apex | inside)), inside])
    return each_draw.mean(axis=1), np.hypot(
        each_draw.std(axis=1) / np.sqrt(len(ratio)), 1 / len(ratio)
    )


def agrees(weights, found, slack=0):
    """Every weight within 4.5 standard errors."""
    simulated, errors = estimate_weights(found)
    return bool((np.abs(simulated - weights) < 4.5 * np.hypot(errors, slack)).all())


# %% [markdown]
# ## Three kinds of interval
#
# The design is 15 even points on $[-1, 1]$. Lines are the formula, and dots are the simulation,
# with bars of two standard errors.

# %%
cov = design_estimate(np.linspace(-1, 1, 15), degree).cov
_, axes = plt.subplots(2, len(intervals), figsize=(8.4, 5.2), sharey="row", squeeze=False)
rows = []
for ends, (top, bottom) in zip(intervals, axes.T, strict=True):
    interval = tuple(map(float, ends))
    weights, found = posreg.chibar_weights(cov, interval), simulate(cov, interval, draws)
    assert agrees(weights.values, found, weights.errors)
    simulated, errors = estimate_weights(found)
    name = "T = ({:g}, {:g})".format(*interval)
    rows += [
        [name, f"w{i}", f"{w:.4f}", f"{simulated[i]:.4f} ± {errors[i]:.4f}"]
        for i, w in enumerate(weights.values)
    ]
    top.plot(weights.values, color="C0", linewidth=1)
    top.errorbar(range(degree + 2), simulated, 2 * errors, fmt="k.")
    top.set(title=name, xlabel="$i$", xticks=range(degree + 2))

    law, x = posreg.NullLaw(weights), np.arange(0.5, 15, 1.5)
    for statistic, survival, label, style in [
        (found.lambda01, law.sf01, "λ01", "C0-"),
        (found.lambda12, law.sf12, "λ12", "C1--"),
    ]:
        share, error = (
            (statistic[:, None] >= x).mean(axis=0),
            np.sqrt(survival(x) * (1 - survival(x)) / draws),
        )
        assert (
            np.abs(share - survival(x)) < 4.5 * (error + 1 / draws + weights.errors.max())
        ).all()
        bottom.semilogy(x, survival(x), style, linewidth=1, label=label)
        bottom.errorbar(x, share, 2 * error, fmt="k.")
    bottom.set(xlabel="value")
axes[0, 0].set_ylabel("weight $w_i$")
axes[1, 0].set_ylabel("chance of exceeding it")
axes[1, 0].legend()
show(
    "08_three_intervals",
    "Weights and survival functions by formula and by simulation, for three kinds of interval",
)
table(["interval", "weight", "formula", "simulated"], rows)

# %% [markdown]
# The dots lie on the lines down to chances of about one in a thousand. Most bars are hidden by
# their dots.
#
# ## The check can fail
#
# The paper prints the weights $(0.3318, 0.4792, 0.168, 0.0208)$ for the growth rate of the dental
# gap. They satisfy Gauss-Bonnet, and look like any others. The growth rate is the slope of the
# cubic gap, in $t$ = age − 11 on $[-3, 3]$; [notebook 11](11_dental_growth.ipynb) fits it. Here we
# need only its covariance, and the matrix `slope` differentiates.

# %%
gap = dental_gap()
slope = np.diag([1.0, 2, 3], 1)[:3]
rate_cov = slope @ gap.cov @ slope.T
ours, printed = (
    posreg.chibar_weights(rate_cov, (-3, 3)).values,
    np.array([0.3318, 0.4792, 0.168, 0.0208]),
)

found = simulate(rate_cov, (-3, 3), max(draws, 1_000_000))
assert agrees(ours, found)
assert not agrees(printed, found, slack=0.00005)
simulated, errors = estimate_weights(found)
table(
    ["weight", "paper", "formula", "simulated", "paper's miss, in se"],
    [
        [
            f"w{i}",
            printed[i],
            f"{ours[i]:.4f}",
            f"{simulated[i]:.4f} ± {errors[i]:.4f}",
            f"{(printed[i] - simulated[i]) / errors[i]:.1f}",
        ]
        for i in range(4)
    ],
)

# %% [markdown]
# The printed $w_0$ and $w_2$ fail. Could our projection be at fault instead? Here is a check that
# uses none. The projection is zero just when $-z$ is in the whitened moment cone, that is, when
# $-L^{-\top} z$ is a vector of moments. That vector is normal with covariance $\Sigma^{-1}$, so
# $w_0$ is the chance that such a vector lies in the moment cone. By the picture in [notebook
# 5](05_moment_cone.ipynb), on $[-3, 3]$ that means $m_0 m_2 \ge m_1^2$ and $0 \le m_2 \le 9 m_0$.

# %%
m0, m1, m2 = rng.multivariate_normal(
    np.zeros(3), np.linalg.inv(rate_cov), 2_000_000, method="cholesky"
).T
share = np.mean((m0 * m2 >= m1**2) & (m2 >= 0) & (m2 <= 9 * m0))
error = np.sqrt(share * (1 - share) / len(m0))
assert abs(share - ours[0]) < 4.5 * error < abs(share - printed[0])
print(f"w0 = {share:.4f} ± {error:.4f}")

# %% [markdown]
# This is erratum 1 of [the ledger](20_ledger.ipynb). It moves the two p-values a little, and
# changes no conclusion.
#
# ## Exercise
#
# About how many draws are needed before the printed $w_0$ is 4.5 standard errors from the truth?
# Then go on to [notebook 9](09_semidefinite_programme.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
needed = ours[0] * (1 - ours[0]) * (4.5 / (printed[0] - ours[0])) ** 2
print(f"about {round(needed, -3):,.0f}")
