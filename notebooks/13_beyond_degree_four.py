# %% [markdown]
# # 13. Beyond degree 4
#
# **Can we get every weight, at any degree?**
#
# The paper finds four weights as volumes ([notebook 7](07_volumes.ipynb)), and two more from
# Gauss-Bonnet. Above degree 4 it can only bound the p-values. We derive two routes to all the
# weights. They share only their description of the path $a(t)$, so each checks the other. The
# paper's integrals, which share nothing with either, check that path too.

# %% tags=["parameters"]
degrees = [5, 6, 8, 12]
audited_designs = 3  # the full study has 200
audited_degrees = [1, 2, 3]  # of degrees 1 to 20
seed = 13

# %%
import matplotlib.pyplot as plt
import numpy as np

import posreg
from posreg import audit, paper
from posreg.notebook import design_estimate, show, table, use_style

use_style()
rng = np.random.default_rng(seed)
design = np.linspace(-1, 1, 41)

# %% [markdown]
# ## The projection, taken apart
#
# By [notebook 10](10_projection_example.ipynb), $z = p - \sum_j \rho_j a(\tau_j)$, where the curve
# $p$ touches zero at each $\tau_j$. Say that $k$ contacts are inside the interval, and $\ell$ are
# at its ends. An interior contact is a double root, so $p$ lies in a face of the cone of dimension
# $m = d - 2k - \ell$. The capital letters that follow are this notebook's own. Let
#
# - $A$ have the $k + \ell$ columns $a(\tau_j)$, and $D$ the $k$ columns $a'(\tau_j)$ of the
#   interior contacts;
# - $G$ be the matrix of inner products of the columns of $D$, once their components in the span of
#   $A$ are removed;
# - $h_j = p \cdot a''(\tau_j)$ be the curve's second derivative at each interior contact.
#
# Now move $z$ a little. There are three kinds of direction, at right angles to each other.
#
# 1. **Along the face** ($m$ directions), $p$ moves with $z$.
# 2. **Along $A$** ($k + \ell$ directions), only the masses change, and $p$ stays.
# 3. **The other $k$** slide the contacts. Let $\tilde D$ be $D$ with $A$ removed, so that
#    $G = \tilde D^\top \tilde D$, and let $H$ and $R$ be diagonal, with entries $h_j$ and $\rho_j$.
#    Differentiating $p \cdot a(\tau_j) = 0$ shows that $dp$ is orthogonal to $A$. Differentiating
#    $p \cdot a'(\tau_j) = 0$ then gives $\tilde D^\top dp = -H \, d\tau$. So in these directions
#    $dp = -\tilde D G^{-1} H \, d\tau$, and
#
# $$dz = dp - \tilde D R \, d\tau = -\tilde D G^{-1} (H + G R) \, d\tau .$$
#
# Therefore the projection's Jacobian $J = \partial p/\partial z$ has the eigenvalue 1 ($m$ times),
# the eigenvalue 0 ($k + \ell$ times), and the $k$ eigenvalues of $(H + GR)^{-1} H$, which lie
# between 0 and 1.
#
# ## Route 1: integration
#
# Use $(p, \rho, \tau)$ as coordinates for $z$. The three kinds of direction contribute the volume
# factors $1$, $\sqrt{\det A^\top A}$ and $\det(H + GR)/\sqrt{\det G}$. The normal density splits
# too, since $|z|^2 = |p|^2 + |A\rho|^2$. A determinant of a diagonal matrix plus another expands
# over the subsets $S$ of the interior contacts:
#
# $$\det(H + GR) = \sum_S \det G_{SS} \prod_{j \in S} \rho_j \prod_{j \notin S} h_j .$$
#
# Look at one term. It is homogeneous of degree $k - |S|$ in $p$, which ranges over a cone of
# dimension $m$. In polar coordinates, the length $r = |p|$ then has a density proportional to
# $r^{m + k - |S| - 1} e^{-r^2/2}$. So this term makes $\lambda_{01}$ chi-squared with
# $i = m + k - |S|$ degrees of freedom. In the same way it makes $\lambda_{12}$ an independent
# chi-squared with $d - i$. That proves the mixture of [notebook 2](02_null_law.ipynb) again, and
# gives the term's share of $w_i$:
#
# $$(2\pi)^{-d/2} \int_\tau \sqrt{\frac{\det A^\top A}{\det G}} \, \det G_{SS}
# \int_{\rho > 0} \prod_{j \in S} \rho_j \, e^{-|A\rho|^2/2} \, d\rho
# \int_{p} \prod_{j \notin S} h_j \, e^{-|p|^2/2} \, dp \, d\tau .$$
#
# Here the interior contacts $\tau$ ascend within $T$, and $p$ ranges over their face. The weight
# $w_i$ is the sum of these terms over every $k$, every choice of ends, and every $S$ with
# $m + k - |S| = i$.
#
# A face is a fixed factor times a positive cone of lower degree, so [Proposition
# 3.3](06_positive_cone.ipynb) gives it coordinates. The paper's four volumes are the terms for
# $w_0$, $w_1$, $w_n$ and $w_{n+1}$. The library does the masses and scales in closed form, which
# leaves at most two dimensions up to degree 4, and four at degree 6.
#
# ## Route 2: projection
#
# Multiply each term of the expansion by $x^i$, add, and divide by the whole determinant. The result
# is the share of the density at $z$ that belongs to each weight:
#
# $$x^m \, \frac{\det(xH + GR)}{\det(H + GR)} = \det(I - J + xJ).$$
#
# Averaging over $z$ gives
#
# $$\sum_i w_i x^i = E\bigl[\det(I - J + xJ)\bigr], \qquad z \sim N(0, I).$$
#
# So each simulated projection gives an unbiased estimate of all the weights, in any metric and at
# any degree. On a flat-faced cone $J$ has only zeros and ones, and this is counting faces. Here is
# the route for a small case, with $J$ by finite differences. The determinant is the product of
# $1 - \mu + \mu x$ over the eigenvalues $\mu$, and `paper.multiply` expands it.

# %%
cubic = design_estimate(design, 3)
root, step = np.linalg.cholesky(cubic.cov), 1e-6
z = rng.standard_normal((8000, 1, 4)) + step * np.vstack([np.zeros(4), np.eye(4)])
p = np.linalg.solve(
    root, posreg.project(z.reshape(-1, 4) @ root.T, cubic.cov, (-1, 1)).coef.T
).T.reshape(z.shape)
jacobians = (p[:, 1:] - p[:, :1]) / step
eigenvalues = np.linalg.eigvalsh((jacobians + jacobians.transpose(0, 2, 1)) / 2)
shares = np.array(
    [paper.multiply(*[[1 - value, value] for value in row]) for row in eigenvalues.tolist()]
)
assert (
    np.abs(shares.mean(axis=0) - posreg.chibar_weights(cubic).values)
    < 4.5 * shares.std(axis=0) / np.sqrt(len(z))
).all()

plt.hist(eigenvalues.clip(0, 1).ravel(), 50, log=True)
plt.gca().set(xlabel="eigenvalue of the projection's Jacobian", ylabel="count")
show(
    "13_eigenvalues",
    "The Jacobian's eigenvalues are mostly 0 or 1, with a spread between that is due to curvature",
)

# %% [markdown]
# The values between 0 and 1 are the cone's curvature at work. They are why counting contacts would
# give the wrong weights.
#
# ## The routes against each other, and against the paper

# %%
quintic = design_estimate(design, 5)
integrated = posreg.chibar_weights(quintic, method="integration")
simulated = posreg.chibar_weights(quintic, method="projection", tol=3e-4)
assert (
    np.abs(integrated.values - simulated.values)
    < 4.5 * np.hypot(integrated.errors, simulated.errors)
).all()

literal = dict(zip([0, 1, 5, 6], paper.outer_weights(quintic.cov, (-1, 1), 200_000), strict=True))
assert all(
    abs(value - integrated.values[i]) < 1e-3 for i, value in literal.items()
)  # a coarse rule
table(
    ["weight", "integration", "projection", "the paper's integrals"],
    [
        [
            f"w{i}",
            f"{integrated.values[i]:.4f}",
            f"{simulated.values[i]:.4f} ± {simulated.errors[i]:.4f}",
            f"{literal[i]:.4f}" if i in literal else "",
        ]
        for i in range(7)
    ],
)

# %% [markdown]
# ## What the paper's bounds cost
#
# The tail of $\chi^2_i$ grows with $i$. Knowing four weights, and that the even and the odd ones
# each sum to 1/2, the paper moves all the unknown weight as far down as it can for a lower bound,
# and as far up for an upper bound. The same holds for the beta laws. Far out, the top term
# dominates: $P(\lambda_{01} \ge u) \sim w_{n+1} P(\chi^2_{n+1} \ge u)$.
#
# We evaluate all three where the true p-value is 0.05.

# %%
rows, laws = [], {}
for n in degrees:
    weights = posreg.chibar_weights(design_estimate(design, n), progress=False)
    for df in (None, 20):
        law = laws[n, df] = posreg.NullLaw(weights, df)
        first, second = law.isf01(0.05), law.isf12(0.05)
        bounds = [*law.bounds01(first), *law.bounds12(second)]
        assert max(bounds[0], bounds[2]) <= 0.05 + 1e-12
        assert min(bounds[1], bounds[3]) >= 0.05 - 1e-12
        rows.append(
            [
                n,
                df or "known",
                "{:.3f} to {:.3f}".format(*bounds[:2]),
                "{:.3f} to {:.3f}".format(*bounds[2:]),
                f"{law.tail01(first):.3f}",
            ]
        )
table(["degree", "df", "bounds for h01", "bounds for h12", "tail term for h01"], rows)

# %%
law, u = laws[min(degrees), None], np.geomspace(1, 1200, 200)
ratios = np.array([*law.bounds01(u), law.tail01(u)]) / law.sf01(u)
assert (np.abs(np.log(ratios[:, -1])) < np.abs(np.log(ratios[:, 100])) + 1e-12).all()
for ratio, name, style in zip(
    ratios, ["lower bound", "upper bound", "tail term"], ["-", "--", ":"], strict=True
):
    plt.semilogx(u, ratio, style, label=name)
plt.axhline(1, color="k", linewidth=0.6)
plt.gca().set(xlabel="λ01", ylabel="ratio to the true p-value", title=f"degree {min(degrees)}")
plt.legend()
show(
    "13_bounds",
    "The bounds enclose the p-value and close in on it; the tail term approaches it slowly",
)

# %% [markdown]
# The bounds do close in, but at the usual levels and high degrees they span a verdict either way.
# The tail term is too small by a large factor until the p-value is astronomically small, so it
# should never be used for a test.
#
# ## Small p-values
#
# A small p-value rests on the top weights, which plain simulation may hit a few times or never.
# When a p-value's error is over 4%, the library fits a sampling law that favours the directions
# that matter, and reweights the draws. If that does not reach 10%, it reports an upper bound and
# says so.

# %%
t = np.linspace(-1, 1, 200)
data = {"t": t, "y": 0.75 + rng.standard_normal(len(t))}
strong = posreg.shape_test(posreg.fit(data, x="t", y="y", degree=8), "positive", (-np.inf, np.inf))
assert not strong.h01.is_bound
print(f"p is about 1e{np.log10(strong.h01.pvalue):.0f}, by {strong.weights.method}")

# %% [markdown]
# ## Are the errors honest?
#
# We draw random designs and intervals, including log-spaced doses, very short intervals and far
# extrapolation. Each set of weights is judged by another route: a closed form, the paper's
# integrals where they converge, the integration route at degrees 5 and 6 where it is accurate, or
# else the mean of 16 more simulations. A weight counts as a miss if it is more than four combined
# errors from its judge.

# %%
misses, judges = [], []
for _ in range(audited_designs):
    estimate, interval = audit.random_case(int(rng.choice(audited_degrees)), rng)
    found = posreg.chibar_weights(estimate, interval, progress=False)
    values, errors, judge = audit.judge_weights(estimate, interval, rng)
    misses += list(np.abs(found.values - values) > 4 * np.hypot(found.errors, errors))
    judges.append(judge)
assert sum(misses) <= max(0.01 * len(misses), 1)
print(f"{sum(misses)} misses among {len(misses)} weights")
table(["judge", "designs"], [[judge, judges.count(judge)] for judge in sorted(set(judges))])

# %% [markdown]
# That was a miniature, with a few designs of low degree. The result of the full study, of 200
# designs up to degree 20, is in [the manual](../docs/numerics.md).
#
# ## Exercise
#
# Differentiate $\sum_i w_i x^i = E[\det(I - J + xJ)]$ at $x = 1$. With the exercise of notebook 2,
# what does that say about the mean of $\lambda_{01}$? Then go on to [notebook
# 14](14_periodic_curves.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# The mean of λ01 is the mean trace of J. This is Stein's identity E[z · p] = E[div p], since z · p = |p|².
difference = eigenvalues.sum(axis=1) - (p[:, 0] ** 2).sum(axis=1)
assert abs(difference.mean()) < 4.5 * difference.std() / np.sqrt(len(z))
print(
    f"mean trace {eigenvalues.sum(axis=1).mean():.2f}, mean λ01 {(p[:, 0] ** 2).sum(axis=1).mean():.2f}"
)
