# %% [markdown]
# # 4. Bands
#
# **How far below the fit can the true curve lie, at all points and in all averages at once?**
#
# A pointwise 95% bound fails at a given $t$ one time in twenty, so it fails *somewhere* much more
# often. The law of $\lambda_{12}$ from [notebook 2](02_null_law.ipynb) gives a bound that holds
# everywhere.

# %% tags=["parameters"]
degree = 3
confidence_level = 0.95
df = 5
draws = 40_000
seed = 4

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import nnls

import posreg
from posreg.notebook import design_estimate, show, table, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The dual cone
#
# A *non-negative measure* $\mu$ on $T$ is a way of weighting the points of $T$: all the weight on
# one point, say, or even weight on a stretch. It turns a curve into a number, $\int f \, d\mu$. In
# whitened coordinates the fitted curve is $z \cdot a(t)$, so that number is $z \cdot m$, where
#
# $$m = \int a(t) \, \mu(dt),$$
#
# and its standard error is $|m|$. These vectors $m$, with their limits, form a convex cone $K^*$,
# the *moment cone*. A curve is non-negative just when all such integrals are, so $K$ is the set of
# vectors at no obtuse angle to $K^*$. The reverse holds too, because any point outside a closed
# convex cone can be separated from it by a plane. The two cones are *dual*, and $-K^*$ is the polar
# cone of notebook 2.
#
# ## The smallest case
#
# For a straight line both cones are wedges. Let $e$ be the error of the whitened estimate. Which
# $m$ makes the standardised error $e \cdot m / |m|$ largest?

# %%
_, ax = plt.subplots(figsize=(5.5, 3.8))
for start, end, name, colour in [(0, 60, "$K^*$", "C0"), (150, 270, "$-K$", "C1")]:
    turn = np.radians(np.linspace(start, end))
    ax.fill([0, *3 * np.cos(turn)], [0, *3 * np.sin(turn)], color=colour, alpha=0.2)
    ax.text(2 * np.cos(turn[25]), 2 * np.sin(turn[25]), name, fontsize=13)
e, edge = np.array([-0.6, 2.3]), np.array([0.5, np.sqrt(0.75)])
q = (e @ edge) * edge
ax.plot(*np.array([[0, 0], q, e, e - q, [0, 0], e]).T, "k.-", linewidth=1)
for name, point in {"$e$": e, "$q$": q, "$e - q$": e - q - [0.9, 0]}.items():
    ax.annotate(name, point, xytext=(4, 3), textcoords="offset points")
ax.set(aspect="equal", xlabel="$e_0$", ylabel="$e_1$")
show(
    "04_duality",
    "An error splits at a right angle into its projections onto the moment cone and its polar",
)

# %% [markdown]
# It is the direction of $q$, the projection of $e$ onto $K^*$. The rectangle shows that $|q|$ is
# also the distance from $e$ to $-K$.
#
# ## Proposition 2.3: a band for every measure
#
# *Fix an error rate $\alpha$, and let $\kappa^2$ be the value that $\lambda_{12}$ exceeds with
# chance $\alpha$ under $H_0$. With probability $1 - \alpha$, for all non-negative measures $\mu$ at
# once,*
#
# $$\int f \, d\mu \ \ge \ \int \hat f \, d\mu - \kappa \cdot \mathrm{se}\Bigl(\int \hat f \, d\mu\Bigr).$$
#
# **Derivation.** The error is $e = z - L^{-1}c$, which is standard normal, and
# $\int \hat f \, d\mu - \int f \, d\mu = e \cdot m$. So the statement is that
# $e \cdot m \le \kappa \, |m|$ for all $m \in K^*$. By the projection conditions of [notebook
# 1](01_likelihood_ratios.ipynb), $m \cdot (e - q) \le 0$. With Cauchy-Schwarz,
#
# $$e \cdot m \le q \cdot m \le |q| \, |m|,$$
#
# and $m = q$ gives equality. So the statement holds exactly when $|q| \le \kappa$.
#
# Next, $e - q$ is at no acute angle to $K^*$, so it lies in $-K$. What is left of $e$ is $q$, which
# is orthogonal to $e - q$ and at no acute angle to $-K$. Those are the projection conditions again:
# $e - q$ is the projection of $e$ onto $-K$. Hence $|q|^2 = \lambda_{12}(-e)$. The law of $-e$ is
# that of $e$, so $|q|^2$ has the null law of $\lambda_{12}$. ∎
#
# The paper writes $K$ for $-K$ in this step, which is right only in distribution (erratum 4 in [the
# ledger](20_ledger.ipynb)).
#
# **Unknown variance.** Each standard error is then multiplied by $\sqrt{s}$, where
# $s = \hat\sigma^2/\sigma^2 \sim \chi^2_\nu/\nu$. The condition becomes $|q| \le \kappa \sqrt{s}$,
# so $\kappa^2$ must be the upper point of $\lambda_{12}/s$. The paper prints
# $\lambda_{12}/\sqrt{s}$ (erratum 3).
#
# ## The check
#
# We find $|q|$ without the library, by non-negative least squares on a fine grid of $a(t)$.

# %%
cov = design_estimate(np.linspace(-1, 1, 15), degree).cov
root, t = np.linalg.cholesky(cov), np.linspace(-1, 1, 201)
a = np.vander(t, degree + 1, increasing=True) @ root
e = rng.standard_normal((draws, degree + 1))
q_length = np.array([np.linalg.norm(a.T @ nnls(a.T, error)[0]) for error in e])
assert np.allclose(
    q_length**2, posreg.project(-e @ root.T, cov, (-1, 1)).lambda12, atol=0.02 * degree**2
)

ends = t[::10]
exponents = np.arange(1, degree + 2)
integrals = (
    np.array([(v**exponents - u**exponents) / exponents for u in ends for v in ends if u < v])
    @ root
)


def largest_error(vectors):
    return (e @ (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).T).max(axis=1)


largest = {
    "all measures": q_length,
    "points": largest_error(a),
    "integrals": largest_error(integrals),
}

# %% [markdown]
# Now the coverage. The paper's band, `method="lrt"`, should be exact for all measures, and so a
# little cautious for points alone. The library's `"exact"` band uses the law of the largest error
# over points, and should be exact for those.

# %%
s = rng.chisquare(df, draws) / df
error = np.sqrt(confidence_level * (1 - confidence_level) / draws)
rows = []
for own_df, spread in [(None, 1), (df, np.sqrt(s))]:
    estimate = posreg.Estimate(np.zeros(degree + 1), cov, own_df)
    for method, exact_for in [("lrt", "all measures"), ("exact", "points")]:
        c = posreg.confidence_band(
            estimate, (-1, 1), method=method, confidence_level=confidence_level
        ).critical_value
        coverage = {name: np.mean(value <= c * spread) for name, value in largest.items()}
        assert abs(coverage[exact_for] - confidence_level) < 4.5 * error
        rows.append(
            [own_df or "known", method, f"{c:.2f}", *(f"{v:.3f}" for v in coverage.values())]
        )

printed = np.sqrt(np.quantile(q_length**2 / np.sqrt(s), confidence_level))
coverage = [np.mean(value <= printed * np.sqrt(s)) for value in largest.values()]
table(
    ["df", "band", "κ", *largest],
    [*rows, [df, "as printed", f"{printed:.2f}", *(f"{v:.3f}" for v in coverage)]],
)
print(f"Each coverage has a Monte Carlo error of {error:.4f}.")

# %% [markdown]
# The last row uses the paper's $\lambda_{12}/\sqrt{s}$, and falls short.
#
# ## On the dental data
#
# `variance="ml"` treats the estimated covariance as known, as the paper does. `band.average`
# returns a lower and an upper bound, and we draw the first.

# %%
gap = posreg.fit(
    posreg.datasets.load("dental"),
    x="age",
    y="distance",
    degree=3,
    group="sex",
    subject="subject",
    variance="ml",
)
band, age = posreg.confidence_band(gap), np.linspace(8, 14, 121)
plt.plot(age, gap(age), label="fitted gap")
plt.plot(age, gap(age) - 1.645 * gap.se(age), ":", label="pointwise bound")
plt.plot(age, band.lower(age), "--", label=f"simultaneous bound, κ = {band.critical_value:.4f}")
plt.plot(age, band.average(8, age)[0], "-.", label="bound on the average since age 8")
plt.axhline(0, color="k", linewidth=0.6)
plt.gca().set(xlabel="age (years)", ylabel="boys minus girls (mm)")
plt.legend()
show(
    "04_dental_band",
    "Lower 95% bounds on the dental gap: pointwise, simultaneous, and for its running average",
)

# %% [markdown]
# The simultaneous bound is lower than the pointwise one, but it pays for all the averages as well:
# their bounds hold together with it, at no further cost.
#
# ## Limits
#
# The measure must be non-negative. The paper offers a band for the integral from a fixed $t_0$ to
# every $t$. Integrating backwards gives negative weights, so that band holds only for $t \ge t_0$
# (erratum 7), and `band.integral` refuses reversed limits. The band is for a polynomial of the
# fitted degree; it says nothing of a truth outside the model.
#
# ## Exercise
#
# Scheffé's band covers every linear combination, with $\kappa^2$ the upper point of $\chi^2_d$. How
# much wider is it for the dental gap? Then go on to [notebook 5](05_moment_cone.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
scheffe = np.sqrt(posreg.NullLaw([1, 0, 0, 0, 0]).isf12(0.05))  # all the weight on chi-squared(4)
print(f"κ = {scheffe:.3f}, which is {scheffe / band.critical_value - 1:.0%} wider")
