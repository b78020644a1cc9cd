# %% [markdown]
# # 11. Dental growth
#
# **Is the boys' curve above the girls', and is it steeper?**
#
# This is the paper's section 4.2, from the raw table to its p-values. The data (Potthoff and Roy, 1964)
# are distances from the pituitary to the pterygomaxillary fissure, read from X-rays.

# %% tags=["parameters"]
degree = 3
interval = [-3, 3]  # in years from age 11
level = 0.05

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import special

import posreg
from posreg.notebook import show, table, use_style

use_style()
dental = posreg.datasets.load("dental")
dental["t"] = dental["age"] - 11
profiles = {
    sex: rows.pivot(index="subject", columns="age", values="distance")
    for sex, rows in dental.groupby("sex")
}

_, axes = plt.subplots(1, 2, figsize=(7.5, 3.3), sharey=True)
for ax, (sex, children) in zip(axes, profiles.items(), strict=True):
    ax.plot(children.T, color="0.7", linewidth=0.8)
    ax.plot(children.mean(), "o-", label="mean")
    ax.set(title=f"{sex}, {len(children)} children", xlabel="age (years)", xticks=children.columns)
axes[0].set_ylabel("distance (mm)")
axes[0].legend()
show("11_profiles", "Each child's four measurements, with the mean for girls and for boys")

# %% [markdown]
# A child who is large at 8 is large at 14, so a child's measurements are correlated. The girls keep
# their places more closely than the boys.
#
# ## The model
#
# Let $t$ be the age less 11. The girls have a free mean at each age. The boys' mean is that, plus a
# polynomial $f(t)$. Each child's four errors have variance $\tau$ and a common correlation $\rho$,
# with one pair for each sex. (These are the paper's letters; they have nothing to do with the atoms
# of notebook 10.) That is an *intraclass* covariance. The paper estimates everything by maximum
# likelihood, and then treats the covariance of the coefficients as known.

# %%
gap = posreg.fit(
    dental,
    x="t",
    y="distance",
    degree=degree,
    group="sex",
    reference="Female",
    subject="subject",
    variance="ml",
)
gap

# %%
table(
    ["group", "τ", "ρ"],
    [[sex, f"{v['tau']:.3f}", f"{v['rho']:.3f}"] for sex, v in gap.variance.items()],
)
table(
    ["Σ", *(f"c{i}" for i in range(degree + 1))],
    [[f"c{i}", *(f"{v + 0:.3g}" for v in row)] for i, row in enumerate(gap.cov.round(10))],
)

# %% [markdown]
# A cubic passes through all four gaps, and then the estimates have a closed form. $\tau$ is the
# mean of the diagonal of a group's sample covariance matrix, $\tau\rho$ is the mean of the rest,
# and $\hat c$ interpolates the differences of the means. The library's general fit must agree with
# it.

# %%
if degree == 3:
    V = np.zeros((4, 4))
    for children in profiles.values():
        S = np.cov(children.T, bias=True)
        tau, shared = np.trace(S) / 4, (S.sum() - np.trace(S)) / 12
        V += ((tau - shared) * np.eye(4) + shared) / len(children)
    to_coef = np.linalg.inv(np.vander([-3, -1, 1, 3], increasing=True))
    assert np.allclose(gap.coef, to_coef @ (profiles["Male"].mean() - profiles["Female"].mean()))
    assert np.allclose(gap.cov, to_coef @ V @ to_coef.T)

# %% [markdown]
# ## The gap

# %%
above = posreg.shape_test(gap, "positive", interval, confidence_level=1 - level)
above

# %%
print(above.weights)
print(
    f"λ01 = {above.lambda01:.3f}; the chi-squared test, which ignores the sign, has p = {special.chdtrc(degree + 1, above.lambda01 + above.lambda12):.3g}"
)
print(f"The least ratio of gap to standard error is at age {11 + above.everywhere.location:.2f}.")

# %% [markdown]
# The fitted gap is already positive, so $\lambda_{12} = 0$. Knowing the direction more than halves
# the p-value of the usual chi-squared test, which refers $|z|^2 = \lambda_{01} + \lambda_{12}$ to
# $\chi^2_d$.
#
# The paper concludes that the boys' curve is always above the girls'. Its two tests show that the
# gap is not zero, and do not refute that it is positive. To *establish* positivity we must reject
# "the gap is zero or less at some $t$". That hypothesis is a union, so we reject it when every
# pointwise one-sided test rejects. No correction for multiplicity is needed: if the hypothesis is
# true at some $t$, the test at that $t$ alone errs with chance at most $\alpha$. This
# *intersection-union* test is the third row of the table, and it just misses 5% (erratum 5 in [the
# ledger](20_ledger.ipynb)).
#
# ## The growth rate
#
# The slope $f'$ is a polynomial of one degree less, and its coefficients are $Dc$, for a fixed
# matrix $D$. So they are normal, with covariance $D \Sigma D^\top$, and the same tests apply.

# %%
steeper = posreg.shape_test(gap, "increasing", interval, confidence_level=1 - level)
steeper

# %%
D = np.diag(np.arange(1.0, degree + 1), 1)[:-1]
with np.printoptions(precision=4, suppress=True):
    print("slope          ", D @ gap.coef)
    print("its projection ", D @ steeper.constrained.coef)
print(
    f"slope at t = -3: {gap(-3, derivative=1):.3f}; λ01 = {steeper.lambda01:.3f}, λ12 = {steeper.lambda12:.3f}"
)
print(steeper.weights)
assert np.allclose(
    D @ steeper.constrained.coef,
    posreg.project(D @ gap.coef, D @ gap.cov @ D.T, interval, method="sdp").coef,
    atol=1e-4,
)

# %%
_, axes = plt.subplots(1, 2, figsize=(8.4, 4.3))
above.plot(axes[0]).set(ylabel="boys minus girls (mm)")
steeper.plot(axes[1], derivative=1).set(ylabel="difference in growth rate (mm/year)")
for ax in axes:
    ax.set_xlabel("t = age − 11 (years)")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, fontsize=8)
show(
    "11_gap_and_rate", "The gap and its slope, each with its constrained fit and simultaneous band"
)

# %% [markdown]
# The fitted slope is negative at the youngest age, and its projection touches zero there. The band
# is wide: the data are compatible with a gap that always widens, and with many that do not.

# %%
_, axes = plt.subplots(2, 2, figsize=(7.8, 5))
for row, result, name in zip(axes, [above, steeper], ["gap", "growth rate"], strict=True):
    for ax, test in zip(row, ["h01", "h12"], strict=True):
        result.plot_null_law(ax, test=test).set(title=f"{name}, {test}", ylabel="survival function")
show("11_null_laws", "The four null survival functions, each with its observed statistic")

# %% [markdown]
# Each curve starts below 1, because the statistic is exactly zero with positive probability. A
# statistic of zero has a p-value of 1.
#
# ## Limits
#
# Our weights for the growth rate differ from the paper's in $w_0$ and $w_2$; [notebook
# 8](08_weights_against_simulation.ipynb) shows which are right. And with 27 children, treating the
# covariance as known flatters the evidence. [The next notebook](12_small_samples.ipynb) measures by
# how much.
#
# ## Exercise
#
# How large a gap is established over the whole interval, at the 10% level? That is, what is the
# largest `margin` that the third test establishes?

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# The test establishes a margin if every pointwise one-sided bound is above it.
t = np.linspace(*np.clip(np.array(interval, dtype=float), -30, 30), 6001)
margin = (gap(t) - special.ndtri(0.9) * gap.se(t)).min()
print(
    f"{margin:.2f} mm, where p = {posreg.shape_test(gap, 'positive', interval, margin=margin).everywhere.pvalue:.3f}"
)
