# %% [markdown]
# # 3. Why zero is the worst case
#
# **$H_1$ holds for every non-negative curve. Which of them should set the critical value of its
# test?**
#
# [Notebook 2](02_null_law.ipynb) gave the law of $\lambda_{12}$, the squared distance from the
# whitened estimate to the cone $K$, when the true curve is zero. A test of $H_1$ must keep its
# level for every true curve in $K$.

# %% tags=["parameters"]
degree = 3
level = 0.05
df = 10
draws = 40_000
seed = 3

# %%
import matplotlib.pyplot as plt
import numpy as np

import posreg
from posreg.notebook import design_estimate, show, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The smallest case
#
# Let $K$ be the positive quadrant. The test accepts when $z$ is within some distance of it. The
# circles show the same noise around three true means.

# %%
x = np.linspace(-3.5, 5, 300)
distance = np.hypot(*np.minimum(np.meshgrid(x, x), 0))
_, ax = plt.subplots(figsize=(4.6, 4))
ax.contourf(x, x, distance, [-1, 1e-9, 1.6], colors="C0", alpha=0.15)
ax.fill([0, 5, 5, 0], [0, 0, 5, 5], color="C0", alpha=0.3)
for mean, name in [((0, 0), "zero"), ((2.8, 0), "on an edge"), ((2.5, 2.8), "inside")]:
    ax.add_patch(plt.Circle(mean, 2.1, fill=False, color="C1"))
    ax.annotate(name, mean, xytext=(0, 4), textcoords="offset points", ha="center")
    ax.plot(*mean, "k.")
ax.text(-3.2, -3.1, "reject")
ax.set(aspect="equal", xlabel="$z_0$", ylabel="$z_1$")
show(
    "03_acceptance",
    "A circle of noise leaves the acceptance region most when it is centred on the apex",
)

# %% [markdown]
# At the apex the noise can leave the shaded region on two sides. On an edge it can on one, and
# inside on none.
#
# ## Proposition 2.2: zero is least favourable
#
# *Among all true curves in $K$, the test of $H_1$ against $H_2$ rejects most often at zero, whether
# or not the variance is known.*
#
# **Derivation.** Write the whitened estimate as $m + e$, where $m \in K$ is the truth and $e$ is
# standard normal noise. Let $p$ be the projection of $e$ alone. A convex cone is closed under
# addition, so $m + p$ is in $K$. It is one candidate for the point nearest to $m + e$, and so
#
# $$\lambda_{12}(m + e) \le |(m + e) - (m + p)|^2 = \lambda_{12}(e).$$
#
# This holds for each $e$, not just on average. Whenever the test rejects with the truth at $m$, it
# would have rejected with the same noise and the truth at zero.
#
# With unknown variance, $\beta_{12} = \lambda_{12}/(\lambda_{12} + C)$, where $\lambda_{12}$ uses
# the true $\sigma^2$ and $C = \nu\hat\sigma^2/\sigma^2$. The residuals, and so $C$, do not depend
# on $m$. For each $C$, $\beta_{12}$ increases with $\lambda_{12}$, so the same inequality holds. ∎
#
# ## The check
#
# We walk away from zero along three rays in the cone, and along one that leaves it, with the same
# noise at every step.

# %%
design = design_estimate(np.linspace(-1, 1, 15), degree)
weights = posreg.chibar_weights(design)
noise = rng.multivariate_normal(np.zeros(degree + 1), design.cov, draws, method="cholesky")
residual = rng.chisquare(df, draws)
steps = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 8])


def lambda12_along(curve):
    direction = np.pad(curve, (0, degree + 1 - len(curve)))
    direction = direction / np.sqrt(direction @ np.linalg.solve(design.cov, direction))
    return np.array(
        [posreg.project(s * direction + noise, design.cov, (-1, 1)).lambda12 for s in steps]
    )


inside = {"$1$": [1], "$1 + t$": [1, 1], "$1 - t^2$": [1, 0, -1]}
paths = {name: lambda12_along(curve) for name, curve in inside.items() if len(curve) <= degree + 1}
for statistics in paths.values():
    assert (np.diff(statistics, axis=0) < 1e-8).all()  # draw by draw

paths["$t$ (outside $K$)"] = outside = lambda12_along([0, 1])
assert (outside[-1] > outside[0]).mean() > 0.9  # so the check above can fail

# %%
_, axes = plt.subplots(1, 2, figsize=(7.5, 3.3), sharey=True)
error = np.sqrt(level * (1 - level) / draws) + weights.errors.max()
for ax, law in zip(axes, [posreg.NullLaw(weights), posreg.NullLaw(weights, df)], strict=True):
    critical = law.isf12(level)
    for (name, statistics), marker in zip(paths.items(), "os^x", strict=False):
        if law.df:
            statistics = statistics / (statistics + residual)
        rates = (statistics > critical).mean(axis=1)
        assert abs(rates[0] - level) < 4.5 * error
        ax.plot(steps, rates, marker=marker, markersize=4, label=name)
    ax.axhline(level, color="k", linewidth=0.6)
    ax.set(ylim=(0, 2 * level), xlabel="distance from zero (standard errors)")
    ax.set_title(f"variance estimated, {df} df" if law.df else "variance known")
axes[0].set_ylabel("chance of rejecting $H_1$")
axes[1].legend()
show(
    "03_rejection_rates",
    "Inside the cone the rejection rate falls from the level; outside it rises",
)

# %% [markdown]
# Every path starts at the level. Those inside the cone fall, and the more points at which the curve
# touches zero, the higher they settle.
#
# ## Limits
#
# The price of this guarantee is caution. For a clearly positive curve the test almost never
# rejects, and it is slow to notice a small dip in a curve that is well above zero elsewhere. This
# is one reason why a large p-value for `h12` is weak evidence for the shape.
#
# ## Exercise
#
# Far along the ray $1 + t$, only the constraint at $t = -1$ matters. What does the rejection rate
# tend to? Then go on to [notebook 4](04_bands.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Near that ray the cone looks like a half-space, whose weights are 1/2 for chi-squared(1) and for 0.
critical = posreg.NullLaw(weights).isf12(level)
limit = posreg.NullLaw([0.5, 0.5]).sf12(critical)
far = posreg.project(1e4 * np.pad([1, 1], (0, degree - 1)) + noise, design.cov, (-1, 1))
assert abs(np.mean(far.lambda12 > critical) - limit) < 4.5 * np.sqrt(limit / draws)
print(f"limit {limit:.4f}, simulated {np.mean(far.lambda12 > critical):.4f}")
