# %% [markdown]
# # 7. Four volumes
#
# **How do the coordinates of the two cones give the weights?**
#
# We have the mixture of [notebook 2](02_null_law.ipynb), and coordinates from notebooks
# [5](05_moment_cone.ipynb) and [6](06_positive_cone.ipynb). Here they meet. We write the paper's
# integrals as printed, compare them with the library, and then see how they can fail.

# %% tags=["parameters"]
degrees = [2, 3, 4]
digits = 40
seed = 7

# %%
import matplotlib.pyplot as plt
import mpmath as mp
import numpy as np

import posreg
from posreg import paper
from posreg.notebook import design_estimate, show, table, use_style

use_style()
rng = np.random.default_rng(seed)
mp.mp.dps = digits
intervals = {"[-1, 1]": (-1, 1), "[-1, ∞)": (-1, np.inf), "the line": (-np.inf, np.inf)}
cases = [(name, T, n) for name, T in intervals.items() for n in degrees if paper.has_charts(n, T)]
covariances = {n: design_estimate(np.linspace(-1, 1, 15), n).cov for n in {2, 3, *degrees}}

# %% [markdown]
# ## Four of the weights are volumes
#
# Whiten, and cut each cone with the unit sphere in $d = n + 1$ dimensions. Write
# $\Omega_k = 2\pi^{k/2}/\Gamma(k/2)$ for the area of the unit sphere in $k$ dimensions, so that
# $\Omega_2 = 2\pi$ and $\Omega_3 = 4\pi$. Then
#
# $$w_{n+1} = \frac{\text{volume of } K\text{'s patch}}{\Omega_{n+1}}, \qquad w_n = \frac{\text{volume of its boundary}}{2\,\Omega_n},$$
#
# and $w_0$ and $w_1$ are the same two expressions for $K^*$.
#
# **Why.** $w_{n+1}$ is the chance that $z$ is in $K$, and the direction of $z$ is uniform. For
# $w_n$, take a flat face of dimension $n$. The projection lands in it if the component of $z$ in
# the face's plane points into the face, and the one remaining component points outwards. The first
# chance is the face's share of $\Omega_n$, and the second is 1/2. Add over faces; a curved boundary
# is a limit of flat ones. Finally, $z - p$ is the projection of $z$ onto the polar cone $-K^*$
# ([notebook 4](04_bands.ipynb)). So swapping the cones swaps $\lambda_{01}$ with $\lambda_{12}$,
# and reverses the weights.
#
# ## The smallest case
#
# For $n = 2$ the patches lie on an ordinary sphere. The four volumes are two areas and two
# perimeters.

# %%
t = np.linspace(-1, 1, 200)
to_orthogonal = np.linalg.cholesky(np.linalg.inv(covariances[2])).T
share = np.linspace(0, 1, 60)[:, None]
squares, corner = np.array([t**2, -2 * t, t**0]).T, np.array([1, 0, -1])
moments = np.array([t**0, t, t**2]).T
outlines = {
    "$K$": np.vstack(
        [
            squares,
            (1 - share) * squares[-1] + share * corner,
            (1 - share) * corner + share * squares[0],
        ]
    )
    @ to_orthogonal.T,
    "$K^*$": np.vstack([moments, (1 - share) * moments[-1] + share * moments[0]])
    @ np.linalg.inv(to_orthogonal),
}
_, ax = plt.subplots(figsize=(6, 4))
perimeters = []
for name, outline in outlines.items():
    unit = outline / np.linalg.norm(outline, axis=1, keepdims=True)
    perimeters.append(np.linalg.norm(np.diff(unit, axis=0), axis=1).sum())
    ax.fill(
        unit[:, 1],
        unit[:, 2],
        alpha=0.4,
        label=f"{name}: perimeter / 4π = {perimeters[-1] / 4 / np.pi:.3f}",
    )
ax.add_patch(plt.Circle((0, 0), 1, fill=False, color="0.6"))
ax.set(
    aspect="equal",
    xlim=(-1.05, 1.05),
    ylim=(-1.05, 1.05),
    xlabel="linear component",
    ylabel="quadratic component",
)
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
show("07_patches", "The patches of the two cones on a hemisphere, seen from the constant curve")

quadratic = posreg.chibar_weights(covariances[2], (-1, 1))
assert np.allclose(np.array(perimeters) / 4 / np.pi, quadratic.values[[2, 1]], atol=1e-3)
quadratic

# %% [markdown]
# Measuring the two outlines, as polygons, already gives $w_2$ and $w_1$.
#
# ## Proposition 3.5: the volumes of the moment cone
#
# Each chart of notebook 5 has the form $\phi = \sum_j \rho_j \psi(t_j)$, where the interior $t_j$
# are the coordinates $\tau$. Scaling all the masses only moves along a ray, so put $\rho$ on a unit
# sphere, with polar angles $\theta$ between 0 and $\pi/2$:
# $\rho = (\cos\theta_1, \ \sin\theta_1 \cos\theta_2, \dots)$. Let $\xi = (\theta, \tau)$, and let
# $\bar\phi = \phi/\|\phi\|$ in the metric $Q = \Sigma$, where $\|\phi\|^2 = \phi^\top Q \phi$.
#
# *The volume of the patch of $K^*$, by either representation, and that of its boundary, summed over
# both, are*
#
# $$\int \sqrt{\det\bigl(J^\top Q J\bigr)} \, d\xi, \qquad J = \frac{\partial\bar\phi}{\partial\xi}.$$
#
# ## Proposition 3.6: the volumes of the positive cone
#
# *The same formula gives the volume of the patch of $K$ and of its boundary, with the charts of
# notebook 6, with $\alpha = (\cos\theta, \sin\theta)$, and in the metric $Q = \Sigma^{-1}$.*
#
# **Derivation of both.** A small box in $\xi$ maps to a parallelepiped whose edges are the columns
# of $J$, times the box's sides. In orthonormal coordinates on the span of those columns, $J$ is
# square and the volume is $|\det J|$. Its square is the determinant of the matrix of the columns'
# inner products, which is $J^\top Q J$ in any coordinates. Propositions 3.1 to 3.4 say that the
# charts cover almost everything exactly once, so the boxes add up to the whole. The metrics differ
# because whitening takes coefficients to $L^{-1}c$, but moments to $L^\top m$. ∎
#
# **The Jacobian, without the bar.** Say that $\xi$ has $k$ entries. Dividing by $\|\phi\|$ removes
# the component along $\phi$ from each of the $k$ columns and shrinks it by $\|\phi\|$. So, with
# $W = [\phi, \ \partial\phi/\partial\xi]$,
#
# $$\det\bigl(J^\top Q J\bigr) = \frac{\det\bigl(W^\top Q W\bigr)}{\|\phi\|^{2(k+1)}}.$$
#
# Call $\sqrt{\det(M^\top Q M)}$ the *volume* of a matrix $M$. The columns of $W$ are the
# derivatives of $\phi$ in polar coordinates, the radius first. So its volume is that of the
# Jacobian matrix of the last two notebooks, times the usual polar factor, which is
# $\prod_i \sin^{r - i}\theta_i$ for $r$ angles. The integrand is that product over
# $\|\phi\|^{k+1}$. We check that against the printed integrand, for every chart.


# %%
def polar(theta):
    return [
        mp.fprod(map(mp.sin, theta[:i])) * (mp.cos(theta[i]) if i < len(theta) else 1)
        for i in range(len(theta) + 1)
    ]


def volume_of(columns, Q):
    return mp.sqrt(mp.det(columns.T * Q * columns))


def printed_integrand(chart, Q, theta, points):
    def barred(*xi):
        phi = mp.matrix(paper.combine(polar(xi[: len(theta)]), chart.terms(xi[len(theta) :])))
        return phi / volume_of(phi, Q)

    xi = [*theta, *points]
    return volume_of(
        mp.matrix(
            [list(mp.diff(barred, xi, order)) for order in np.eye(len(xi), dtype=int).tolist()]
        ).T,
        Q,
    )


def metric(part, n):
    return mp.matrix(covariances[n].tolist()) ** (1 if part.startswith("moment") else -1)


checked = 0
for _, T, n in cases:
    for part in ["moment", "moment boundary", "positive", "positive boundary"]:
        for chart in paper.charts(part, n, T):
            Q, points = (
                metric(part, n),
                [mp.mpf(x) for x in np.sort(rng.uniform(-1, 1, sum(chart.groups)))],
            )
            theta = [mp.mpf(x) for x in rng.uniform(0.2, 1.3, len(chart.terms(points)) - 1)]
            length = volume_of(mp.matrix(paper.combine(polar(theta), chart.terms(points))), Q)
            factor = mp.fprod(mp.sin(angle) ** (len(theta) - i) for i, angle in enumerate(theta, 1))
            expected = (
                volume_of(paper.jacobian(chart, polar(theta), points), Q)
                * factor
                / length ** (len(theta) + len(points) + 1)
            )
            assert abs(printed_integrand(chart, Q, theta, points) / expected - 1) < mp.mpf(10) ** (
                10 - digits
            )
            checked += 1
print(f"{checked} integrands agree to {digits - 10} digits.")

# %% [markdown]
# ## Against the library
#
# For $n = 2$ the boundary integrals have one dimension, and mpmath can do them as printed.

# %%
rows = []
for name, T in intervals.items():
    library = posreg.chibar_weights(covariances[2], T).values
    for i, part in [(1, "moment boundary"), (2, "positive boundary")]:
        Q, total = metric(part, 2), 0
        with mp.workdps(15):
            for chart in paper.charts(part, 2, T):
                if sum(
                    chart.groups
                ):  # one point, and no angle; u = arctan(t) tames an infinite end
                    total += mp.quad(
                        lambda u, c=chart, Q=Q: (
                            printed_integrand(c, Q, [], [mp.tan(u)]) / mp.cos(u) ** 2
                        ),
                        mp.linspace(mp.atan(T[0]), mp.atan(T[1]), 4),
                        method="gauss-legendre",
                        maxdegree=4,
                    )
                else:
                    total += mp.quad(
                        lambda theta, c=chart, Q=Q: printed_integrand(c, Q, [theta], []),
                        [0, mp.pi / 4, mp.pi / 2],
                        method="gauss-legendre",
                        maxdegree=4,
                    )
        assert abs(total / (4 * mp.pi) - library[i]) < 1e-9
        rows.append([name, f"w{i}", f"{float(total / (4 * mp.pi)):.8f}", f"{library[i]:.8f}"])
table(["T", "weight", "mpmath", "library"], rows)

# %% [markdown]
# For higher degrees `paper.outer_weights` applies a Gauss rule, with a given number of evaluations,
# to the printed integrands. It returns $(w_0, w_1, w_n, w_{n+1})$. We run it at two sizes, and take
# the difference as its error; it converges slowly on the whole line. Gauss-Bonnet then supplies
# $w_2$ for $n = 3$, and $w_2$ and $w_3$ for $n = 4$. Above that, two identities are not enough,
# which is why the paper stops at degree 4. The library shares no code with this, and uses other
# coordinates.

# %%
rows = []
for name, T, n in cases:
    coarse, fine = (
        paper.outer_weights(covariances[n], T, size * (1 if n < 4 else 3))
        for size in (20_000, 40_000)
    )
    library = posreg.chibar_weights(covariances[n], T)
    outer, error = library.values[[0, 1, n, n + 1]], np.abs(fine - coarse).max()
    assert np.abs(fine - outer).max() < 2 * error + 4 * library.errors.max() + 1e-12
    assert error < 2e-3  # or the line above would prove little
    both = [" ".join(f"{w:.5f}" for w in values) for values in (fine, outer)]
    rows.append([name, n, *both, f"{error:.5f}"])
table(["T", "n", "w0, w1, wn, wn+1 as printed", "by the library", "the rule's error"], rows)

# %% [markdown]
# ## A trap
#
# On a short interval $K$ is almost a half-space. Its chart's two terms then point almost opposite
# ways, and nearly all of the volume comes from the thin set of coordinates where they cancel. A
# fixed rule, even with $48^3$ points, steps over it.

# %%
short = (0.2, 0.4)
library = posreg.chibar_weights(covariances[3], short).values
literal = paper.outer_weights(covariances[3], short, 48**3)
inside = (
    np.polynomial.polynomial.polyval(
        np.linspace(*short, 41),
        rng.multivariate_normal(np.zeros(4), covariances[3], 100_000, method="cholesky").T,
    ).min(axis=1)
    >= 0
)
assert abs(inside.mean() - library[4]) < 4.5 * 0.5 / np.sqrt(len(inside))
assert abs(literal[3] - library[4]) > 0.05
print(
    f"w4: fixed rule {literal[3]:.3f}, library {library[4]:.3f}, share of random cubics {inside.mean():.3f}"
)

# %% [markdown]
# Had we filled in $w_2$ from Gauss-Bonnet, the weights would have looked like any others, and given
# a wrong p-value. The library integrates the scales in closed form, adapts its rule to the rest,
# and keeps one identity back as a check. If that check fails, it turns to the simulation of
# [notebook 13](13_beyond_degree_four.ipynb).
#
# ## Exercise
#
# On the short interval, which of the paper's four integrals are still easy? Then go on to [notebook
# 8](08_weights_against_simulation.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# When K is wide its dual is narrow, and a narrow cone's integrand is nearly constant.
assert np.allclose(literal[:2], library[:2], rtol=1e-6, atol=0)
print(f"w0 = {literal[0]:.4e} and w1 = {literal[1]:.4e}, both right to six digits")
