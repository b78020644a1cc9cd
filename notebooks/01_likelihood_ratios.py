# %% [markdown]
# # 1. Likelihood ratios
#
# **What is the likelihood ratio for "this curve is nowhere negative"?**
#
# We will find that it is the squared length of a projection, and then check that by maximising the
# likelihoods with a general optimiser. This notebook also sets the notation for all the others.

# %% tags=["parameters"]
degree = 3
interval = [-1, 1]
observations = 20
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import posreg
from posreg.notebook import show, table, use_style

use_style()

# %% [markdown]
# ## The model and the hypotheses
#
# We observe $y_h = f(t_h) + \varepsilon_h$ for $h = 1, \dots, N$, with independent $N(0, \sigma^2)$
# errors. The curve is a polynomial of degree $n$, with $d = n + 1$ coefficients:
#
# $$f(t) = c^\top \psi(t), \qquad \psi(t) = (1, t, \dots, t^n)^\top .$$
#
# Let $X$ have the rows $\psi(t_h)^\top$. The least-squares estimate $\hat c$ is normal, with mean
# $c$ and covariance $\Sigma = \sigma^2 (X^\top X)^{-1}$. For an interval $T$, let
#
# $$K = \{c : c^\top \psi(t) \ge 0 \text{ for all } t \in T\}.$$
#
# Sums and positive multiples of non-negative curves are non-negative. A set with that property is a
# *convex cone*. $K$ is also closed, since each $t$ cuts out a closed half-space. There are three
# nested hypotheses: $H_0$ says that $c = 0$, $H_1$ that $c \in K$, and $H_2$ that $c$ is anything.
#
# ## Whitening
#
# The natural distance between coefficient vectors is
# $\|c\|^2_{\Sigma^{-1}} = c^\top \Sigma^{-1} c$. To make it the ordinary one, factor
# $\Sigma = L L^\top$ and put
#
# $$z = L^{-1} \hat c, \qquad a(t) = L^\top \psi(t).$$
#
# Then $z$ has identity covariance, the fitted curve is $z \cdot a(t)$, and its standard error is
# $|a(t)|$. In these *whitened* coordinates $K$ is the set of vectors that make an angle of at most
# 90° with every $a(t)$. We call it $K$ in both coordinates.
#
# ## The smallest case
#
# A straight line is non-negative on an interval if it is at both ends. So $K$ is a wedge in the
# plane.
#
# In the code, `root` is $L$. `posreg.project(coef, cov, interval)` finds the nearest non-negative
# curve. It takes and returns ordinary coefficients, so we whiten them for the picture.

# %%
cov = np.array([[1.0, -0.5], [-0.5, 1.5]])
root = np.linalg.cholesky(cov)
estimate = np.array([1.6, -3.0])
z = np.linalg.solve(root, estimate)
p = np.linalg.solve(root, posreg.project(estimate, cov, (0, 1)).coef)
edges = np.linalg.solve(root, [[0, 1], [1, -1]]).T  # the lines t and 1 - t

_, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.5))
left.fill(
    *(9 * np.array([[0, 0], edges[0], edges.sum(axis=0), edges[1]])).T, color="C0", alpha=0.15
)
left.plot(*np.array([[0, 0], p, z, [0, 0]]).T, "k.-", linewidth=1)
for label, point in {"$z$": z, "$p$": p, "$K$": (1.5, 0.6), "0": (-0.4, 0)}.items():
    left.annotate(label, point, xytext=(5, 0), textcoords="offset points")
left.set(xlim=(-1, 3), ylim=(-2.5, 1.5), aspect="equal", xlabel="$z_0$", ylabel="$z_1$")
right.plot([0, 1], [estimate[0], estimate.sum()], label="the fit, $z$")
right.plot([0, 1], np.cumsum(root @ p), "--", label="the best non-negative fit, $p$")
right.axhline(0, color="k", linewidth=0.6)
right.set(xlabel="$t$", ylabel="$f(t)$")
right.legend()
show(
    "01_wedge",
    "A point outside a wedge and its projection, and the two straight lines that they stand for",
)

# %% [markdown]
# The point of $K$ nearest to $z$ is its *projection* $p$. Notice the right angle at $p$, and that
# the line $p$ touches zero.
#
# **The right angle is always there.** A closed convex set has exactly one point nearest to $z$.
# Since $K$ is a cone, $sp$ lies in it for every $s \ge 0$, so $|z - sp|^2$ is least at $s = 1$. Its
# derivative there vanishes, which says that $p \cdot (z - p) = 0$. By Pythagoras,
#
# $$|z|^2 = |p|^2 + |z - p|^2 .$$
#
# Also $p + sk \in K$ for every $k \in K$ and $s \ge 0$, and the distance cannot fall as $s$ leaves
# zero, so $k \cdot (z - p) \le 0$. These two conditions are sufficient too. For any $k \in K$ they
# give
#
# $$|z - k|^2 = |z - p|^2 + |p - k|^2 - 2\, k \cdot (z - p) \ge |z - p|^2 .$$
#
# ## Proposition 2.1: both likelihood ratios are lengths
#
# *With $\sigma^2$ known, twice the log likelihood ratio of $H_1$ over $H_0$, and of $H_2$ over
# $H_1$, is*
#
# $$\lambda_{01} = |p|^2, \qquad \lambda_{12} = |z - p|^2 .$$
#
# *With $\sigma^2$ unknown, compute these with its unbiased estimate, which has $\nu = N - d$
# degrees of freedom. The likelihood ratios are then increasing functions of*
#
# $$\beta_{01} = \frac{\lambda_{01}}{\lambda_{01} + \lambda_{12} + \nu}, \qquad
# \beta_{12} = \frac{\lambda_{12}}{\lambda_{12} + \nu}.$$
#
# **Derivation.** Least-squares residuals are orthogonal to the columns of $X$. So the residual sum
# of squares of any $c$ is
#
# $$R(c) = R(\hat c) + |X(\hat c - c)|^2 = R(\hat c) + \sigma^2 |z - L^{-1} c|^2 .$$
#
# Write $R_0$, $R_1$ and $R_2$ for its least values under the three hypotheses. The last term is
# $\sigma^2$ times $|z|^2$, $|z - p|^2$ and $0$ in turn.
#
# With $\sigma^2$ known, $-2 \log(\text{likelihood})$ is $R(c)/\sigma^2$ plus a constant. The two
# differences are $|z|^2 - |z - p|^2 = |p|^2$ and $|z - p|^2$.
#
# With $\sigma^2$ unknown, the best variance for a given $c$ is $R(c)/N$, which leaves $N \log R(c)$
# plus a constant. So the same $c$ is best, and the statistics are $N \log(R_0/R_1)$ and
# $N \log(R_1/R_2)$. Now whiten with $\hat\sigma^2 = R_2/\nu$. In units of $\hat\sigma^2$ we have
# $R_2 = \nu$, $R_1 = \nu + \lambda_{12}$ and $R_0 = \nu + \lambda_{12} + \lambda_{01}$. Hence
# $R_1/R_0 = 1 - \beta_{01}$ and $R_2/R_1 = 1 - \beta_{12}$, and each statistic is
# $-N \log(1 - \beta)$. ∎
#
# ## The check
#
# We simulate a curve that dips below zero, and hand the raw log likelihood to a general optimiser.
# It knows nothing of projections, and imposes positivity at 2,001 points. Its variable `v` holds
# the coefficients and then $\log\sigma$. A `hypothesis` of 0 sets the coefficients to zero, 1
# constrains them, and 2 leaves them free.

# %%
rng = np.random.default_rng(seed)
a, b = map(float, interval)
t, sigma = np.linspace(a, b, observations), 0.3
y = ((2 * t - a - b) / (b - a)) ** 2 * 2 - 0.5 + sigma * rng.standard_normal(observations)


def powers(t):
    return np.vander((2 * t - a - b) / (b - a), degree + 1, increasing=True)


def deviance(c, log_sigma):
    return np.mean((y - powers(t) @ c) ** 2) / np.exp(2 * log_sigma) + 2 * log_sigma


def least_deviance(hypothesis, known):
    def objective(v):
        return deviance(v[:-1] * (hypothesis > 0), np.log(sigma) if known else v[-1])

    grid = powers(np.linspace(a, b, 2001))
    positive = [{"type": "ineq", "fun": lambda v: grid @ v[:-1]}] * (hypothesis == 1)
    best = minimize(
        objective, np.eye(degree + 2)[0], method="SLSQP", constraints=positive, tol=1e-12
    )
    return observations * best.fun


# %%
fit = posreg.fit({"t": t, "y": y}, x="t", y="y", degree=degree)
unknown = posreg.shape_test(fit, "positive")
scale = fit.variance["sigma2"] / sigma**2  # from the estimated metric to the true one
claimed = {
    True: scale * np.array([unknown.lambda01, unknown.lambda12]),
    False: -observations * np.log1p(-np.array([unknown.h01.statistic, unknown.h12.statistic])),
}
rows = []
for known, ours in claimed.items():
    direct = -np.diff([least_deviance(hypothesis, known) for hypothesis in range(3)])
    assert np.allclose(direct, ours, rtol=1e-4, atol=1e-4)
    for test, one, other in zip(["H0 against H1", "H1 against H2"], ours, direct, strict=True):
        rows.append(["known" if known else "unknown", test, f"{one:.2f}", f"{other:.2f}"])
table(["variance", "test", "by projection", "by the optimiser"], rows)

# %% [markdown]
# ## Limits
#
# The derivation used only that $\hat c$ is normal and that $K$ is a closed convex cone. So it
# serves as well for a difference of two curves, or for a derivative: "increasing" means that the
# slope, itself a polynomial with normal coefficients, is in $K$. We do not yet know how large a
# $\lambda$ is surprising. That is [the next notebook](02_null_law.ipynb).
#
# ## Exercise
#
# Show that multiplying $\Sigma$ by a constant leaves the projection alone and divides both
# $\lambda$ by that constant. (We used this when we whitened with $\hat\sigma^2$.)

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Every distance is divided by the same constant, so the same point is nearest.
once, fourfold = (posreg.project(estimate, k * cov, (0, 1)) for k in (1, 4))
assert np.allclose(once.coef, fourfold.coef)
print(f"{once.lambda01 / fourfold.lambda01:.6f} {once.lambda12 / fourfold.lambda12:.6f}")
