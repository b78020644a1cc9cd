# %% [markdown]
# # 5. The moment cone
#
# **Which vectors are the moments of a non-negative measure, and how can we give them coordinates?**
#
# The weights of [notebook 2](02_null_law.ipynb) are volumes, and to compute a volume we need
# coordinates. This notebook finds them for the moment cone $K^*$ of [notebook 4](04_bands.ipynb),
# and the next for $K$. The covariance plays no part until [notebook 7](07_volumes.ipynb), so we use
# plain powers: $K^*$ is the closure of the set of vectors
#
# $$m = \int_T \psi(t) \, \mu(dt), \qquad m_i = \int_T t^i \, \mu(dt) \quad (i = 0, \dots, n).$$
#
# $T$ is $[a, b]$, or $[a, \infty)$, or the whole line. On the line $n$ must be even, since no
# polynomial of odd degree is non-negative there. An *atom* is a point that carries a mass. As an
# atom runs off to infinity with mass $|t|^{-n}$, its moments tend to
# $\psi(\pm\infty) = (0, \dots, 0, (\pm 1)^n)$, so we allow atoms there too. We write $t_j$ for any
# atom, and $\tau_j$ for one inside $T$.

# %% tags=["parameters"]
degrees = [2, 3, 4, 5]
digits = 50
seed = 5

# %%
import matplotlib.pyplot as plt
import mpmath as mp
import numpy as np

from posreg.notebook import show, table, use_style
from posreg.paper import charts, combine, has_charts, jacobian, multiply, psi

use_style()
rng = np.random.default_rng(seed)
mp.mp.dps = digits
tiny = mp.mpf(10) ** (20 - digits)
intervals = {"[-1, 2]": (-1, 2), "[-1, ∞)": (-1, np.inf), "the line": (-np.inf, np.inf)}
cases = [(name, T, n) for name, T in intervals.items() for n in degrees if has_charts(n, T)]

# %% [markdown]
# ## The smallest case
#
# Take $n = 2$ and $T = [-1, 1]$. With total mass one, $(m_1, m_2)$ is an average of points
# $(t, t^2)$ on a parabola.

# %%
t = np.linspace(-1, 1, 101)
figure = plt.figure(figsize=(8, 3.8))
flat, solid = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, projection="3d")
flat.fill(t, t**2, color="C0", alpha=0.2)
m1, m2 = 0.1, 0.5
for end, name, style in [(-1, "lower: an atom at $a$", "o-"), (1, "upper: an atom at $b$", "s--")]:
    other = (m2 - end * m1) / (m1 - end)
    flat.plot([end, other], [1, other**2], style, label=name)
flat.plot(m1, m2, "k*", markersize=11)
flat.set(xlabel="$m_1$", ylabel="$m_2$", ylim=(-0.05, 1.35))
flat.legend(loc="upper center")

# In the basis 1, t, 2t² - 1 both cones open upwards. K's outline is the squares and 1 - t².
outlines = {
    "$K^*$": np.array([t, 2 * t**2 - 1, t**0]),
    "$K$": np.column_stack([[-2 * t, t**0 / 2, t**2 + 0.5], [0, -0.5, 0.5]]),
}
for (name, rays), colour, height in zip(outlines.items(), ["C0", "C1"], [1.5, 0.8], strict=True):
    rays = np.column_stack([rays, rays[:, 0]]) * height / np.append(rays[2], rays[2, 0])
    solid.plot_surface(
        *(np.array([0 * ray, ray]) for ray in rays), color=colour, alpha=0.2, shade=False
    )
    solid.plot(*rays, color=colour, label=name)
    for ray in rays[:, [0, 25, 50, 75, 100, -2]].T:
        solid.plot(*np.outer(ray, [0, 1]), color=colour, linewidth=0.5)
solid.set(
    xlabel="$t$",
    ylabel="$2t^2 - 1$",
    zlabel="1",
    xticks=[-1, 0, 1],
    yticks=[-1, 0, 1],
    zticks=[0, 1],
)
solid.view_init(28, -62)
solid.set_box_aspect(None, zoom=0.95)
solid.legend()
show(
    "05_dual_cones",
    "A slice of the moment cone with two chords through a point, and both cones in three dimensions",
)

# %% [markdown]
# On the left, many chords pass through the star, but just one starts at $a$ and just one at $b$.
# Each writes the star as a mixture of two atoms. On the right are both cones, cut off at different
# heights. They are dual: the flat side of $K^*$, between $\psi(a)$ and $\psi(b)$, is at right
# angles to the corner of $K$, the curve $1 - t^2$.
#
# ## Proposition 3.1: two ways to write a moment vector
#
# Count an atom inside $T$ as two unknowns (its place $\tau$ and its mass $\rho$), and an atom at an
# end as one.
#
# *Almost every $m \in K^*$ is $\sum_j \rho_j \psi(t_j)$, with positive masses and exactly $n + 1$
# unknowns, in exactly one way of each of these two kinds. The masses and places are smooth
# coordinates on the cone.*
#
# | | the lower representation | the upper representation |
# |---|---|---|
# | $n$ even | $a$, and $n/2$ interior atoms | $b$, and $n/2$ interior atoms |
# | $n$ odd | $(n + 1)/2$ interior atoms | $a$, $b$, and $(n - 1)/2$ interior atoms |
#
# "Almost every" leaves out a set of zero volume, such as the boundary. On the line the two kinds
# coincide, because $\psi(-\infty) = \psi(\infty)$ (the paper's Remark 3.1). For $n = 1$ the upper
# one has no interior atom, and the masses are its only coordinates (Remark 3.2).
#
# **Derivation.** This is Gauss quadrature. Take the lower representation for odd $n = 2k - 1$, and
# let $\mu$ be any measure with moments $m$, spread over more than $k$ points. Let $\pi(t)$ be the
# polynomial of degree $k$, with leading coefficient 1, such that $\int \pi(t) \, t^i \, d\mu = 0$
# for $i < k$. These are $k$ linear equations, and involve only $m$.
#
# 1. *$\pi$ has $k$ simple roots $\tau_j$ inside $T$.* If it changed sign at fewer points, the
#    product $r$ of $(t - \tau)$ over those points would have degree below $k$, and $\pi r$ would
#    keep one sign. Then $\int \pi r \, d\mu \ne 0$, against the equations.
# 2. *They reproduce the moments.* Divide any $f$ of degree at most $n$ by $\pi$: $f = \pi g + r$,
#    with $g$ and $r$ of degree below $k$. Then $\int f \, d\mu = \int r \, d\mu$. Let $\ell_j$ be
#    the polynomial of degree below $k$ that is 1 at $\tau_j$ and 0 at the other roots. Since
#    $r = \sum f(\tau_j) \ell_j$, we get $\int f \, d\mu = \sum \rho_j f(\tau_j)$ with
#    $\rho_j = \int \ell_j \, d\mu$.
# 3. *The masses are positive.* Put $f = \ell_j^2$.
# 4. *There is no other.* The places of any such representation are the roots of a polynomial that
#    solves the same equations.
#
# For an atom at $a$, apply this to the measure $(t - a)\mu(dt)$, which cannot see that atom; for
# $b$, to $(b - t)\mu(dt)$. That gives the interior atoms, and the end's mass is whatever remains.
# An atom at infinity affects only $m_n$, so set $m_n$ aside. Each remainder is positive by step 3,
# with $f$ a non-negative polynomial that vanishes at all the other atoms. ∎
#
# The classical source, which the paper cites, is Karlin and Studden (1966), chapters II, V and VI.
# The derivation is also an algorithm. Polynomials and vectors are lists here: `psi(t, n)` is
# $\psi(t)$, `multiply` multiplies polynomials, and `combine(scales, vectors)` is a weighted sum.


# %%
def recover(m, ends, count):
    """The interior atoms, all the masses, and the error left, given the end atoms."""
    blind = multiply(*[[-end, 1] for end in ends if np.isfinite(end)])  # zero at the end atoms
    # The moments of that factor times the measure; then the equations for the polynomial π.
    seen = [mp.fdot(blind, m[i : i + len(blind)]) for i in range(2 * count)]
    places = []
    if count:
        hankel = mp.matrix([seen[i : i + count] for i in range(count)])
        lower_terms = mp.lu_solve(hankel, [-value for value in seen[count:]])
        places = sorted(
            mp.re(root) for root in mp.polyroots([*lower_terms, 1], 500, extraprec=200, asc=True)
        )
    columns = mp.matrix([psi(mp.mpf(t), len(m) - 1) for t in [*ends, *places]]).T
    masses = mp.lu_solve(columns, m)
    return places, list(masses), mp.norm(columns * masses - mp.matrix(m))


def end_atoms(side, order, T):
    return {"lower": [[T[0]], []], "upper": [[T[1]], list(T)]}[side][order % 2]


def random_numbers(count, low, high):
    return [mp.mpf(x) for x in np.sort(rng.uniform(low, high, count))]


# %% [markdown]
# A *chart* is a map from coordinates, here masses and places, to the points of a cone.
# `charts(part, n, T)` lists the paper's. For each, `groups` counts the interior places, and
# `terms(places)` gives the vectors that the masses multiply:

# %%
for chart in charts("moment", 2, (-1, 2)):
    print(chart.name, chart.groups, chart.terms([0.5]))

# %% [markdown]
# We give `recover` the moments of 30 random atoms, for each kind of interval and for odd and even
# degree.

# %%
rows = []
for name, T, n in cases:
    m = combine(random_numbers(30, 0, 1), [psi(t, n) for t in random_numbers(30, -1, 2)])
    row = [name, n]
    for chart in charts("moment", n, T):
        ends = end_atoms(chart.name, n, T)
        places, masses, error = recover(m, ends, chart.groups[0])
        assert error < tiny
        assert min(masses) > 0
        assert all(T[0] < place < T[1] for place in places)
        row.append(", ".join(f"{float(t):.3g}" for t in sorted([*ends, *places])))
    rows.append(row)
table(["T", "n", "lower atoms", "upper atoms"], rows)

# %% [markdown]
# **The coordinates are smooth.** The map's Jacobian matrix has the columns $\psi(t_j)$ and
# $\rho_j \psi'(\tau_j)$. Its determinant is a Vandermonde determinant with the interior points
# doubled. With $k_j = 2$ for an interior atom and $k_j = 1$ for a finite end, its size is
#
# $$\prod_{\text{interior}} \rho_j \ \prod_{i < j} |t_i - t_j|^{k_i k_j},$$
#
# which is never zero. We check it against `jacobian`, which differentiates a chart numerically.

# %%
for _, T, n in cases:
    for chart in charts("moment", n, T):
        places, ends = random_numbers(chart.groups[0], -1, 2), end_atoms(chart.name, n, T)
        masses = random_numbers(len(places) + len(ends), 0.5, 2)
        interior_masses = masses[int(T[0] in ends and (chart.name == "lower" or n % 2)) :][
            : len(places)
        ]
        points = [(t, 2) for t in places] + [(t, 1) for t in ends if np.isfinite(t)]
        gaps = [abs(s - t) ** (j * k) for i, (s, j) in enumerate(points) for t, k in points[:i]]
        determinant = abs(mp.det(jacobian(chart, masses, places)))
        assert abs(determinant / mp.fprod(interior_masses + gaps) - 1) < tiny
print(f"{2 * len(cases)} Jacobians agree to {digits - 20} digits.")

# %% [markdown]
# ## Proposition 3.2: the boundary
#
# *For $n \ge 2$, almost every point of the boundary of $K^*$ is, in exactly one way, a sum with $n$
# unknowns: a lower or an upper representation of degree $n - 1$, with $\psi$ still of degree $n$.
# On the line only the lower kind occurs.*
#
# In the picture, the lower kind is the parabola and the upper kind is the chord across the top.
#
# **Derivation.** A point $m$ of a closed convex cone is on its boundary just when a plane through
# $m$ has the whole cone on one side. By duality, that plane is a non-negative polynomial $f \ne 0$
# with $\int f \, d\mu = 0$. So $\mu$ sits on the zeros of $f$. An interior zero of a non-negative
# polynomial is double, and an end zero is simple; a zero at infinity is a missing top power. So the
# zeros count just as our unknowns do, and there are at most $n$. Conversely, atoms that count to at
# most $n$ are the zeros of such an $f$. Sums with fewer than $n$ unknowns fill fewer than $n$
# dimensions, and have no area. On the line, a zero at infinity removes two powers, which rules out
# the upper kind. The sum is unique: any measure with these moments sits on the zeros of $f$, and
# the vectors $\psi$ at $n$ or fewer points are linearly independent, so $m$ fixes their masses. ∎
#
# **A check by Hankel matrices.** Let $\omega$ be 1, $t - a$, $b - t$ or their product. The matrix
# $H$ with entries $\int \omega(t) \, t^{i+j} d\mu$ depends only on $m$, if $i$ and $j$ run from 0
# as far as degree $n$ allows. (A *Hankel* matrix is one whose entries depend only on $i + j$.) Now
# $v^\top H v$ is the integral of $\omega$ times a square. So inside the cone each such $H$ is
# positive definite, and on the boundary one of them is singular.


# %%
def least_eigenvalue(m, T):
    left, right = (
        [-T[0], 1] if np.isfinite(T[0]) else [1, 0],
        [T[1], -1] if np.isfinite(T[1]) else [1, 0],
    )
    lowest = mp.inf
    for omega in [[1], multiply(left, right)] if len(m) % 2 else [left, right]:
        seen = [mp.fdot(omega, m[i : i + len(omega)]) for i in range(len(m) - len(omega) + 1)]
        size = (len(seen) + 1) // 2
        lowest = min(lowest, *mp.eigsy(mp.matrix([seen[i : i + size] for i in range(size)]))[0])
    return lowest


checked = 0
for _, T, n in cases:
    for part, order in [("moment", n), ("moment boundary", n - 1)]:
        for chart in charts(part, n, T):
            places = random_numbers(chart.groups[0], -1, 2)
            terms = chart.terms(places)
            m = combine(random_numbers(len(terms), 0.5, 2), terms)
            assert (
                least_eigenvalue(m, T) > tiny if order == n else abs(least_eigenvalue(m, T)) < tiny
            )
            found, _, error = recover(m, end_atoms(chart.name, order, T), len(places))
            assert max([error, *(abs(u - v) for u, v in zip(found, places, strict=True))]) < tiny
            checked += 1
print(f"{checked} charts give points where they should, and their atoms are recovered.")

# %% [markdown]
# ## Exercise
#
# Recover the lower representation of the even measure on $[-1, 1]$ for $n = 5$. Which famous
# numbers are these? Then go on to [notebook 6](06_positive_cone.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# They are the nodes and weights of the three-point Gauss-Legendre rule.
places, masses, _ = recover([mp.mpf(2) / (i + 1) * (i % 2 == 0) for i in range(6)], [], 3)
found = np.array([places, masses], dtype=float)
assert np.allclose(found, np.polynomial.legendre.leggauss(3))
print(found.round(6) + 0)
