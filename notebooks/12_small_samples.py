# %% [markdown]
# # 12. Small samples
#
# **With 27 children, does a 5% test reject 5% of the time?**
#
# [Notebook 11](11_dental_growth.ipynb) followed the paper, and plugged in the estimated covariance
# as if it were known. That ignores two things: maximum likelihood underestimates variances, and an
# estimate is noisy. We measure the damage, and the repair that `posreg.fit` makes by default.

# %% tags=["parameters"]
studies = 250
draws = 400  # for each study
level = 0.05
seed = 12

# %%
import matplotlib.pyplot as plt
import numpy as np

import posreg
from posreg.notebook import dental_gap, show, table, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The repair
#
# **REML** maximises the likelihood of the residuals alone. Here it divides sums of squares by one
# less than the number of children, instead of by that number, which removes the bias.
#
# **Satterthwaite's degrees of freedom** allow for the noise. The beta form of the tests in
# [notebook 1](01_likelihood_ratios.ipynb) is exact if the estimated covariance $\hat S$ of the $q$
# tested coefficients is the true $S$ times $\chi^2_\nu/\nu$. Then $S^{-1}\hat S - I$ is a multiple
# of the identity, and the expected trace of its square is $2q/\nu$. Our $\hat S$ depends on four
# estimated variances $\theta$, which are $\tau(1 - \rho)$ within and $\tau\rho$ between the
# children of each sex, and is not of that form. But we can choose $\nu$ to give the same expected
# trace. To first order, with $S_k = \partial S/\partial\theta_k$,
#
# $$\nu = \frac{2q}{\sum_{k,l} \operatorname{Cov}(\hat\theta_k, \hat\theta_l) \, \operatorname{tr}(S^{-1} S_k S^{-1} S_l)} .$$
#
# A trace does not depend on the basis, so neither does $\nu$: measuring age from 11 or from 0 gives
# the same answer.

# %%
reml = dental_gap(variance="reml")
results = {shape: posreg.shape_test(reml, shape) for shape in ("positive", "increasing")}
table(
    ["shape", "ν", "λ01", "p01", "λ12", "p12"],
    [
        [
            shape,
            f"{r.df:.1f}",
            f"{r.lambda01:.3f}",
            f"{r.h01.pvalue:.3g}",
            f"{r.lambda12:.3f}",
            f"{r.h12.pvalue:.3g}",
        ]
        for shape, r in results.items()
    ],
)

# %% [markdown]
# The p-value for $H_0$ is six times the paper's for the gap, and nearly twice the paper's for the
# slope. The repair is an approximation, so it needs a check.
#
# ## The simulation
#
# We draw whole studies of 11 girls and 16 boys from the fitted model with no gap, and fit each with
# the library. In this balanced design the estimated variances depend only on deviations from the
# group means, so they are independent of $\hat c$. That lets us pair each study's covariance with
# many fresh draws of $\hat c$, which is far cheaper than a fit for each.

# %%
truth, dental = dental_gap(), posreg.datasets.load("dental")
tau, rho = (
    dental["sex"].map({sex: v[name] for sex, v in truth.variance.items()}).to_numpy()
    for name in ("tau", "rho")
)
child = dental["subject"].factorize()[0]


def rejection_rates(fit, estimates):
    found = posreg.project(estimates, fit.cov, (-3, 3))
    law = posreg.NullLaw(posreg.chibar_weights(fit, tol=1e-4), fit.df)
    first, second = found.lambda01, found.lambda12
    if fit.df:
        first, second = first / (first + second + fit.df), second / (second + fit.df)
    return np.mean(law.sf01(first) <= level), np.mean(law.sf12(second) <= level)


def one_study():
    own, shared = rng.standard_normal(len(child)), rng.standard_normal(child.max() + 1)[child]
    data = dental.assign(
        t=dental["age"] - 11, y=np.sqrt(tau * (1 - rho)) * own + np.sqrt(tau * rho) * shared
    )
    estimates = rng.multivariate_normal(np.zeros(4), truth.cov, draws, method="cholesky")
    fits = (
        posreg.fit(data, x="t", y="y", degree=3, group="sex", subject="subject", variance=v)
        for v in ("ml", "reml")
    )
    return [rejection_rates(fit, estimates) for fit in fits]


rates = np.array([one_study() for _ in range(studies)])
means, errors = rates.mean(axis=0), rates.std(axis=0, ddof=1) / np.sqrt(studies)
names = ["the paper's plug-in", "REML and Satterthwaite"]
table(
    ["method", "h01 rejects", "h12 rejects"],
    [
        [name, *(f"{m:.1%} ± {e:.1%}" for m, e in zip(means[i], errors[i], strict=True))]
        for i, name in enumerate(names)
    ],
)

# %%
assert (np.abs(means[1] - level) < np.maximum(0.2 * level, 4 * errors[1])).all()
assert ((rates[:, 0] - rates[:, 1]).mean(axis=0) > 0.2 * level).all()

for i, name in enumerate(names):
    plt.hist(
        100 * rates[:, i, 0], np.linspace(0, 500 * level, 26), alpha=0.5, hatch="//" * i, label=name
    )
    plt.axvline(100 * means[i, 0], color=f"C{i}")
plt.axvline(100 * level, color="k", linestyle=":", label="nominal level")
plt.gca().set(
    xlabel="rejection rate of h01, given a study's estimated variances (%)", ylabel="studies"
)
plt.legend()
show(
    "12_rejection_rates",
    "The plug-in's rejection rates average well above the level, and REML's average close to it",
)

# %% [markdown]
# A study that happens to underestimate its variances rejects too often, under either method. The
# solid lines are the averages, which is what a level promises. The plug-in's is about half as large
# again as the level (erratum 6 in [the ledger](20_ledger.ipynb)), and REML's is close to it.
#
# ## Limits
#
# This checks one design, with normal errors and a truly intraclass covariance. With very few
# subjects, or heavy dropout, the approximation will be rougher; the code above is a template for
# checking your own design.
#
# ## Exercise
#
# The slope's coefficients are contrasts within children, so only the two within-child variances
# matter to them. Find its $\nu$ by the Welch-Satterthwaite formula: a sum of independent estimates
# $v_g$, with $\nu_g$ degrees of freedom each, has about $(\sum v_g)^2 / \sum (v_g^2/\nu_g)$. Then
# go on to [notebook 13](13_beyond_degree_four.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
children = np.array([11, 16])
parts = np.array([v["tau"] * (1 - v["rho"]) for v in reml.variance.values()]) / children
welch = parts.sum() ** 2 / (parts**2 / (3 * (children - 1))).sum()
assert np.isclose(welch, results["increasing"].df)
print(f"ν = {welch:.2f}")
