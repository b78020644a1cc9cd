# %% [markdown]
# # 2. The null law
#
# **If the true curve is zero, how are $\lambda_{01}$ and $\lambda_{12}$ distributed?**
#
# Under $H_0$ the whitened estimate $z$ of [notebook 1](01_likelihood_ratios.ipynb) is standard
# normal in $d$ dimensions. Its projection onto the cone $K$ is $p$, and $\lambda_{01} = |p|^2$,
# $\lambda_{12} = |z - p|^2$. We will see that their laws are mixtures of chi-squared laws, whose
# weights depend only on the cone's shape.

# %% tags=["parameters"]
degree = 3
df = 8
draws = 200_000
seed = 2

# %%
import matplotlib.pyplot as plt
import numpy as np

import posreg
from posreg import paper
from posreg.notebook import design_estimate, show, slider, table, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The smallest case: a wedge
#
# Take a wedge of angle $\alpha$ in the plane, and colour each $z$ by where its projection lands.

# %%
cov = np.array([[1.0, -0.2], [-0.2, 1.0]])
root = np.linalg.cholesky(cov)
z = rng.standard_normal((2500, 2))
found = posreg.project(z @ root.T, cov, (0, 1))
face = np.where(found.lambda01 == 0, 0, np.where(found.lambda12 == 0, 2, 1))

_, ax = plt.subplots(figsize=(6, 3.8))
for i, name in enumerate(["at the apex", "on an edge", "inside $K$"]):
    ax.scatter(*z[face == i].T, s=6, marker="xo+"[i], linewidths=0.7, label=f"$p$ is {name}")
ax.set(aspect="equal", xlim=(-3, 3), ylim=(-3, 3), xlabel="$z_0$", ylabel="$z_1$")
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), markerscale=2)
show(
    "02_wedge_regions",
    "The plane splits into the wedge, two right-angled sectors, and the polar wedge",
)

# %% [markdown]
# There are four sectors. Inside $K$, $p = z$. In the two right-angled sectors beside it, $p$ is the
# component of $z$ along an edge. In the sector opposite, called the *polar cone*, $p = 0$. The
# direction of $z$ is uniform, so $p$ lands in a piece of dimension 0, 1 or 2 with the chances
#
# $$(w_0, w_1, w_2) = \Bigl(\frac{\pi - \alpha}{2\pi}, \frac12, \frac{\alpha}{2\pi}\Bigr).$$

# %%
edges = np.linalg.solve(root, [[0, 1], [1, -1]]).T
alpha = np.arccos(edges[0] @ edges[1] / np.linalg.norm(edges, axis=1).prod())
weights = posreg.chibar_weights(cov, (0, 1))
assert np.allclose(weights.values, [0.5 - alpha / 2 / np.pi, 0.5, alpha / 2 / np.pi], atol=1e-12)
weights

# %% [markdown]
# ## The mixtures
#
# *There are weights $w_0, \dots, w_d \ge 0$, which sum to one, such that under $H_0$*
#
# $$P(\lambda_{01} \ge u, \lambda_{12} \ge v) = \sum_{i=0}^{d} w_i \, P(\chi^2_i \ge u) \, P(\chi^2_{d-i} \ge v),$$
#
# *where $\chi^2_0$ is the constant zero.* Such a mixture is called *chi-bar-squared*.
#
# **Derivation, for a cone with finitely many flat faces.** A *face* is a flat piece of the cone:
# the apex, an edge, and so on up to the cone itself. Suppose that $p$ lands inside a face of
# dimension $i$, which spans the subspace $S$. Then $p$ is the component of $z$ in $S$, and $z - p$
# is the component in the $d - i$ dimensions orthogonal to $S$. By the conditions in notebook 1,
# this happens exactly when the first component lies in the face and the second makes no acute angle
# with any member of $K$.
#
# Both conditions concern directions alone. The two components are independent standard normal
# vectors, and the length of such a vector is independent of its direction. So, given the face, the
# squared lengths are independent $\chi^2_i$ and $\chi^2_{d-i}$. Let $w_i$ be the chance of a face
# of dimension $i$, and add up.
#
# **Curved cones.** From degree 2 our cone is curved. But imposing positivity on finer and finer
# grids of $t$ gives flat-faced cones whose projections converge to $p$. Their weights lie in a
# bounded set, so a subsequence converges, and the formula passes to the limit. ∎
#
# **Unknown variance.** Write $\hat\sigma^2 = \sigma^2 C / \nu$, with $C \sim \chi^2_\nu$
# independent of $z$. Given $i$, let $A$ and $B$ be the two squared lengths above. Proposition 2.1
# becomes
#
# $$\beta_{01} = \frac{A}{A + B + C}, \qquad \beta_{12} = \frac{B}{B + C}.$$
#
# For independent chi-squared variables, $B/(B + C)$ has a beta law and is independent of $B + C$.
# So the two statistics are independent given $i$, with the laws
# $\mathrm{Beta}\bigl(\frac{i}{2}, \frac{d - i + \nu}{2}\bigr)$ and
# $\mathrm{Beta}\bigl(\frac{d - i}{2}, \frac{\nu}{2}\bigr)$. A beta law whose first parameter is
# zero is the constant 0. The weights are the same.
#
# We check both joint laws by simulation. Three tools appear here, and in most later notebooks:
#
# - `design_estimate(x, degree)` stands for a least-squares fit at the points `x`, with unit
#   variance. Only its covariance matters.
# - `chibar_weights` computes the $w_i$.
# - `NullLaw(weights, df)` is the mixture. Its `sf01(u)` is the chance of at least `u`,
#   `isf01(level)` is the critical value, `sf12` and `isf12` are the same for the other test, and
#   `joint_sf` is the formula above.
#
# The design is 15 even points. The theory holds for any $\nu$, so we choose `df` freely, and not as
# $N - d$.

# %%
design = design_estimate(np.linspace(-1, 1, 15), degree)
weights = posreg.chibar_weights(design)
null = rng.multivariate_normal(np.zeros(degree + 1), design.cov, draws, method="cholesky")
found = posreg.project(null, design.cov, (-1, 1))
A, B, C = found.lambda01, found.lambda12, rng.chisquare(df, draws)

rows = []
for law, first, second in [
    (posreg.NullLaw(weights), A, B),
    (posreg.NullLaw(weights, df), A / (A + B + C), B / (B + C)),
]:
    for level01, level12 in [(0.3, 0.3), (0.05, 0.3), (0.3, 0.05)]:
        u, v = law.isf01(level01), law.isf12(level12)
        formula, simulated = law.joint_sf(u, v), np.mean((first >= u) & (second >= v))
        error = np.sqrt(formula * (1 - formula) / draws) + weights.errors.max()
        assert abs(simulated - formula) < 4.5 * error
        name = "λ" if law.df is None else "β"
        rows.append(
            [name, f"{u:.3f}", f"{v:.3f}", f"{formula:.4f}", f"{simulated:.4f} ± {error:.4f}"]
        )
table(["statistics", "u", "v", "formula", "simulated"], rows)

# %% [markdown]
# ## The tube formula
#
# The cone cuts a patch $M$ out of the unit sphere. The angle between $z$ and $p$ is the distance,
# along the sphere, from $z/|z|$ to $M$, and its squared cosine is $|p|^2/|z|^2 = A/(A + B)$. So the
# share of the sphere that lies within an angle $\theta < 90°$ of $M$, the *tube* around it, is
#
# $$P\Bigl(\frac{A}{A + B} \ge \cos^2\theta\Bigr)
# = \sum_i w_i \, P\Bigl(\mathrm{Beta}\bigl(\tfrac{i}{2}, \tfrac{d - i}{2}\bigr) \ge \cos^2\theta\Bigr).$$
#
# For $i = d$ the second parameter is zero, and the ratio is the constant 1.
#
# Read backwards, this says that the volumes of tubes determine the weights.

# %%
quadratic = design_estimate(np.linspace(-1, 1, 15), 2)
longitude, latitude = np.meshgrid(
    np.linspace(-np.pi, np.pi, 401), np.linspace(-np.pi / 2, np.pi / 2, 201)
)
sphere = np.stack(
    [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)],
    -1,
)
# Orthogonal polynomials as axes put the constant curve, and so the cone, in the middle of the map.
axes_of = np.linalg.inv(np.linalg.cholesky(np.linalg.inv(quadratic.cov))).T
cosines = np.sqrt(
    posreg.project(sphere.reshape(-1, 3) @ axes_of.T, quadratic.cov, (-1, 1)).lambda01
)
angles = np.degrees(np.arccos(np.minimum(cosines, 1))).reshape(latitude.shape)

_, ax = plt.subplots(subplot_kw={"projection": "mollweide"})
bands = ax.contourf(longitude, latitude, angles, [-1, 0.01, 30, 60, 89.99, 91], cmap="Blues_r")
ax.text(0, 0, "$M$", color="white", ha="center", fontsize=14)
ax.set(xticks=[], yticks=[], title="The unit sphere of quadratics, on an equal-area map")
plt.colorbar(bands, ticks=[0.01, 30, 60, 89.99], format="%.0f°", label="angle from $M$", shrink=0.7)
show(
    "02_tube",
    "The patch of non-negative quadratics on the sphere, with tubes of 30, 60 and 90 degrees",
)

# %% [markdown]
# The patch has one corner, the curve $1 - t^2$, which touches zero at both ends. Two straight sides
# meet there, and a curved side of squares $(t - \gamma)^2$ closes it. What lies beyond 90° is the
# polar cone.
#
# ## A curved cone in closed form
#
# Take the circular cone of half-angle $\alpha$ in three dimensions. Its patch is a cap, and the
# tube is a cap of half-angle $\alpha + \theta$. That is a share
#
# $$\frac{1 - \cos(\alpha + \theta)}{2}
# = \frac{1 - \cos\alpha}{2} + \frac{\sin\alpha}{2} \sin\theta + \frac{\cos\alpha}{2} (1 - \cos\theta)$$
#
# of the sphere. For $d = 3$ the beta tails of $i = 3, 2, 1$ are $1$, $\sin\theta$ and
# $1 - \cos\theta$. Matching terms, and letting $w_0$ take the rest, gives
#
# $$(w_0, w_1, w_2, w_3) = \tfrac12 (1 - \sin\alpha, \ \cos\alpha, \ \sin\alpha, \ 1 - \cos\alpha).$$
#
# This cone is one of ours. The quadratic $(r + s) + 2qt + (r - s)t^2$ is non-negative on the whole
# line when $r \ge \sqrt{q^2 + s^2}$. Let $r$, $q$ and $s$ be independent, with standard deviations
# $\tan\alpha$, 1 and 1.

# %%
to_powers = np.array([[1, 0, 1], [0, 2, 0], [1, 0, -1]])
for alpha in np.radians([10, 45, 80]):
    cov = to_powers @ np.diag([np.tan(alpha) ** 2, 1, 1]) @ to_powers.T
    closed = np.array([1 - np.sin(alpha), np.cos(alpha), np.sin(alpha), 1 - np.cos(alpha)]) / 2
    circular = posreg.chibar_weights(cov, (-np.inf, np.inf))
    assert np.allclose(circular.values, closed, rtol=0, atol=1e-8)
    print(f"{np.degrees(alpha):.0f}°", circular)

# %% [markdown]
# ## Gauss-Bonnet
#
# In both closed forms the even weights sum to 1/2, and so do the odd ones. That holds for every
# closed convex cone that is not a subspace. It is the spherical Gauss-Bonnet theorem, which we cite
# (Takemura and Kuriki, 1997 and 2002, as the paper does) and do not prove.
#
# Here is why it is plausible. For $d = 3$, let $M$ be a polygon with area $S$, whose sides turn
# through a total angle $E$ at its corners. Then $w_3 = S/4\pi$. A corner that turns by $e$ is an
# edge of the cone. The $z$ that project onto it lie in a hemisphere's sector of angle $e$, so
# $w_1 = E/4\pi$. And $w_1 + w_3 = 1/2$ is Girard's classical formula for the area of a spherical
# polygon, $S + E = 2\pi$.
#
# The library imposes both identities on its weights, so those cannot test them. For quadratics the
# paper has a separate volume integral for each of the four weights ([notebook
# 7](07_volumes.ipynb)), and none of them uses Gauss-Bonnet.

# %%
separate = paper.outer_weights(quadratic.cov, (-1, 1))
even, odd = separate[0::2].sum(), separate[1::2].sum()
assert np.allclose([even, odd], 0.5, rtol=0, atol=1e-9)
print(f"even weights {even:.8f}, odd weights {odd:.8f}")

# %% [markdown]
# ## The weights depend on the interval


# %%
def draw_weights(half_width):
    values = posreg.chibar_weights(cubic, (-half_width, half_width)).values
    plt.figure(figsize=(4.5, 2.6))
    plt.bar(range(5), values)
    plt.gca().set(ylim=(0, 0.52), xlabel="$i$", ylabel="$w_i$", title=f"T = ±{half_width:.2g}")


cubic = design_estimate(np.linspace(-1, 1, 15), 3)
half_widths = np.geomspace(0.02, 10, 28)
shifting = np.array([posreg.chibar_weights(cubic, (-h, h)).values for h in half_widths])
for i, style in enumerate(["-", "--", "-.", ":", "-"]):
    plt.semilogx(half_widths, shifting[:, i], style, label=f"$w_{i}$")
plt.gca().set(xlabel="half-width of the interval (the data span ±1)", ylabel="weight")
plt.legend(loc="center left", bbox_to_anchor=(1, 0.5))
show("02_shifting_weights", "As the interval shrinks, the weights move to the two highest indices")
slider(draw_weights, "half-width", half_widths)

# %% [markdown]
# On a very short interval positivity is in effect one inequality. The cone is a half-space, and
# $w_3$ and $w_4$ tend to 1/2. On a very long one a cubic term cannot stay, and $w_4$ vanishes. No
# table of critical values could serve every design, so the weights must be computed. Notebooks 5 to
# 7 do that.
#
# ## Exercise
#
# Use the mixture to find the mean of $\lambda_{01}$, and compare it with the simulation. Then go on
# to [notebook 3](03_least_favourable.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# The mean of chi-squared is its degrees of freedom.
mean = weights.values @ np.arange(degree + 2)
assert abs(A.mean() - mean) < 4.5 * (A.std() / np.sqrt(draws) + degree * weights.errors.max())
print(f"formula {mean:.3f}, simulated {A.mean():.3f}")
