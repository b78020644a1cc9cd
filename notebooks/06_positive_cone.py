# %% [markdown]
# # 6. The positive cone
#
# **Can we write down every non-negative polynomial exactly once?**
#
# [Notebook 5](05_moment_cone.ipynb) gave coordinates to the moment cone. Here we do the same for
# $K$, the polynomials of degree at most $n$ that are non-negative on $T$, and for its boundary.

# %% tags=["parameters"]
degrees = [2, 3, 4, 5]
digits = 50
rays = 12
seed = 6

# %%
from collections import Counter

import matplotlib.pyplot as plt
import mpmath as mp
import numpy as np

from posreg.notebook import show, table, use_style
from posreg.paper import charts, combine, has_charts, jacobian, multiply

use_style()
rng = np.random.default_rng(seed)
mp.mp.dps = digits
tiny = mp.mpf(10) ** (20 - digits)
intervals = {"[-1, 2]": (-1, 2), "[-1, ∞)": (-1, np.inf), "the line": (-np.inf, np.inf)}
cases = [(name, T, n) for name, T in intervals.items() for n in degrees if has_charts(n, T)]

# %% [markdown]
# ## The smallest cases
#
# A positive straight line on $[a, b]$ is $\alpha_1 (t - a) + \alpha_2 (b - t)$, with positive
# $\alpha$. A positive quadratic is $\alpha_1 (t - \gamma)^2 + \alpha_2 (t - a)(b - t)$. The pattern
# goes on:

# %%
t = np.linspace(-1, 2, 300)
_, axes = plt.subplots(1, 2, figsize=(7.5, 3.2))
for ax, alpha, gamma in zip(axes, [(1, 0.5), (1, 1.2)], [[0.2], [-0.5, 0.4, 1.5]], strict=True):
    terms = charts("positive", len(gamma) + 1, (-1, 2))[0].terms(gamma)
    first, second = (
        a * np.polynomial.polynomial.polyval(t, term) for a, term in zip(alpha, terms, strict=True)
    )
    ax.plot(t, first + second, "k", label="their sum")
    ax.plot(t, first, "--", label="first term")
    ax.plot(t, second, ":", label="second term")
    ax.plot(gamma, np.zeros(len(gamma)), "o", color="C2", label="$\\gamma_j$")
    ax.set(xlabel="$t$", title=f"degree {len(gamma) + 1}")
axes[0].set_ylabel("$f(t)$")
axes[0].legend()
show("06_two_terms", "A positive polynomial as the sum of two terms that take turns to touch zero")

# %% [markdown]
# The two terms take turns to touch zero. Each swings between zero and the whole curve, as $\sin^2$
# and $\cos^2$ do under 1.
#
# ## Proposition 3.3: two interlacing squares
#
# Take $n - 1$ points $\gamma_1 < \dots < \gamma_{n-1}$ inside $T$. Let $O(t)$ be the product of
# $(t - \gamma_j)$ over odd $j$, and $E(t)$ the product over even $j$. Write $A = t - a$ and
# $B = b - t$, but put 1 for either if its end is infinite.
#
# *Almost every $f \in K$ is, for exactly one $\gamma$ and one pair of positive numbers $\alpha$,*
#
# $$f = \alpha_1 O^2 + \alpha_2 A B E^2 \quad (n \text{ even}), \qquad f = \alpha_1 A E^2 + \alpha_2 B O^2 \quad (n \text{ odd}),$$
#
# *and $(\alpha, \gamma)$ are smooth coordinates on the cone.*
#
# **Derivation, on the line.** Almost every member of $K$ is strictly positive and has degree
# exactly $n = 2k$. Its roots are then $k$ conjugate pairs. Let $h$ be the product of $(t - r)$ over
# the roots $r$ above the real axis. For real $t$, and with $\alpha_1$ the leading coefficient,
#
# $$f = \alpha_1 |h|^2 = \alpha_1 (\operatorname{Re} h)^2 + \alpha_1 (\operatorname{Im} h)^2 .$$
#
# As $t$ runs along the line, the angle of each factor $t - r$ rises steadily from $-\pi$ to 0. So
# the angle of $h$ rises from $-k\pi$ to 0. On the way it passes $2k - 1$ multiples of $\pi/2$, at
# which $\operatorname{Re} h$ and $\operatorname{Im} h$ vanish in turn. Those points are the
# $\gamma_j$. They account for all the roots of both polynomials, so $\operatorname{Re} h = O$, and
# $\operatorname{Im} h$ is a multiple of $E$.
#
# For uniqueness, run this backwards. Given a representation, $O - i\sqrt{\alpha_2/\alpha_1}\,E$ is
# a factor of $f$. Its real and imaginary parts vanish in turn, so its angle turns through $k\pi$.
# Only the factor with all its roots on one side of the axis turns that far, so it is $h$ or its
# conjugate.
#
# **The other intervals.** Substitute $s^2 = A/B$. As $s$ runs over the positive numbers, $t$ runs
# over $T$. On $[a, b]$ this is $t = (a + bs^2)/(1 + s^2)$, and we put $F(s) = (1 + s^2)^n f(t)$. On
# $[a, \infty)$ it is $t = a + s^2$, and $F(s) = f(t)$. Either way $F$ is an even polynomial of
# degree $2n$, positive on the whole line, and the argument above applies to it. Because $F$ is
# even, its upper roots are symmetric about the imaginary axis. So one of $\operatorname{Re} h$ and
# $\operatorname{Im} h$ is even in $s$ and the other odd. For $n = 2$, say,
# $F = \alpha_1' (s^2 - s_1^2)^2 + \alpha_2' s^2$. On $[a, b]$, both $A$ and $B$ are multiples of
# $1/(1 + s^2)$, by $s^2$ and by 1, up to a constant. So dividing by $(1 + s^2)^2$ turns the first
# term into a multiple of $(t - \gamma)^2$, and the second into one of $AB$. Higher degrees only add
# more factors $(s^2 - s_j^2)^2$. Of the $2n - 1$ crossings one is at $s = 0$, and $n - 1$ are
# positive: those are the $\gamma_j$. ∎
#
# The paper takes this result from Karlin and Studden (1966). Again the derivation is an algorithm:


# %%
def roots(coefficients):
    return mp.polyroots(coefficients, 500, extraprec=300, asc=True) if len(coefficients) > 1 else []


def recover(f, T):
    """The alpha and gamma of a strictly positive polynomial."""
    (a, b), n = T, len(f) - 1
    if n == 0:
        return list(f), []
    if np.isinf(a):
        above = [r for r in roots(f) if mp.im(r) > 0]
    else:
        above = [1j * mp.sqrt((a - r) / (b - r if np.isfinite(b) else 1)) for r in roots(f)]
    h = multiply(*[[-r, 1] for r in above])
    s = sorted(mp.re(r) for r in [*roots(list(map(mp.re, h))), *roots(list(map(mp.im, h[:-1])))])
    gamma = (
        s
        if np.isinf(a)
        else [(a + b * v**2) / (1 + v**2) if np.isfinite(b) else a + v**2 for v in s[n:]]
    )
    return list(mp.lu_solve(mp.matrix(charts("positive", n, T)[0].terms(gamma)).T, f)), gamma


def verify(f, chart, alpha, points, T):
    assert min(alpha) > 0
    assert all(T[0] < point < T[1] for point in points)
    assert mp.norm(mp.matrix(combine(alpha, chart.terms(points))) - mp.matrix(f)) < tiny * mp.norm(
        f
    )


# %% [markdown]
# We test it on polynomials that were built another way: random factors, each positive on $T$. The
# fit of two numbers $\alpha$ to $n + 1$ coefficients can succeed only if the $\gamma_j$ are right,
# and are dealt to the two terms in turn.


# %%
def random_positive(n):
    pairs = [
        [mp.mpf(x) ** 2 + y**2, -2 * mp.mpf(x), 1]
        for x, y in rng.uniform([-1, 0.3], [2, 1], (n // 2, 2))
    ]
    return multiply(*pairs, *[[mp.mpf(rng.uniform(1.5, 3)), 1]] * (n % 2))


rows = []
for name, T, n in cases:
    f = random_positive(n)
    alpha, gamma = recover(f, T)
    verify(f, charts("positive", n, T)[0], alpha, gamma, T)
    rows.append(
        [name, n, *(", ".join(f"{float(v):.3g}" for v in values) for values in (alpha, gamma))]
    )
table(["T", "n", "α", "γ"], rows)

# %% [markdown]
# **The coordinates are smooth.** Take even $n$; odd $n$ is alike. The derivatives of $\alpha_1 O^2$
# in $\alpha_1$ and in the roots of $O$ span the products $O q$, where $q$ has at most the degree of
# $O$. Those of the second term span the products $ABE r$ in the same way. A singular Jacobian would
# mean $O q = ABE r$ for some $q$ and $r$. By interlacing, $O$ shares no root with $ABE$, so it
# would divide $r$, whose degree is too low. The determinant's size is
#
# $$\prod_{i<j} |\gamma_i - \gamma_j| \ \prod_j 2 \, \alpha_{(j)} \, \omega_{(j)}(\gamma_j),$$
#
# times $b - a$ for odd $n$ on a bounded interval. Here $\alpha_{(j)}$ is the scale of the term that
# vanishes at $\gamma_j$, and $\omega_{(j)}$ is the end factor (1, $A$, $B$ or $AB$) of the other
# term. We do not derive this closed form, but we can check it.

# %%
for _, T, n in cases:
    alpha, gamma = recover(random_positive(n), T)
    size = mp.fprod(g - h for i, g in enumerate(gamma) for h in gamma[:i])
    for j, g in enumerate(gamma):  # j counts from 0, so an even j is a root of O
        A, B = (factor if mp.isfinite(factor) else 1 for factor in (g - T[0], T[1] - g))
        size *= 2 * ([alpha[1] * A, alpha[0] * B] if n % 2 else [alpha[0] * A * B, alpha[1]])[j % 2]
    size *= T[1] - T[0] if n % 2 and np.isfinite(T[1]) else 1
    assert abs(abs(mp.det(jacobian(charts("positive", n, T)[0], alpha, gamma))) / size - 1) < tiny
print(f"{len(cases)} Jacobians agree to {digits - 20} digits.")

# %% [markdown]
# ## Proposition 3.4: the boundary
#
# *For $n \ge 2$, almost every point of the boundary of $K$ is, in exactly one way, one of these
# factors times a strictly positive polynomial of lower degree, which Proposition 3.3 describes.*
#
# | The curve | Factor | Degree of the rest | Occurs for |
# |---|---|---|---|
# | touches zero inside, at $\tilde\gamma$ | $(t - \tilde\gamma)^2$ | $n - 2$ | every $T$ |
# | touches at $a$ | $t - a$ | $n - 1$ | finite $a$ |
# | touches at $b$ | $b - t$ | $n - 1$ | finite $b$ |
# | loses its top power | 1 | $n - 1$ | $[a, \infty)$ |
#
# In the picture of the cone in notebook 5, the first row is the curved side and the next two are
# the flat sides.
#
# **Derivation.** A polynomial that is strictly positive on $T$, and has a positive top coefficient
# if $T$ is unbounded, stays so under a small change. It is inside $K$. So a boundary point has a
# zero in $T$, or has lost its top power; and any such polynomial is on the boundary, since lowering
# it, or its top coefficient, leaves $K$. A zero inside $T$ must be double. Divide it out, and the
# rest is again non-negative. Each row has $n$ free parameters. If the rest has a zero too, one more
# is lost, so such points have no area. On the line, losing the top power forces the loss of the
# next, which leaves $n - 1$. ∎
#
# **The check.** From a positive polynomial $f$, walk along $f - sg$ until the cone ends. The
# direction $g$ is $f$ with each coefficient changed at random by up to 30%. The walk ends at
# $s = 1/\max(g/f)$, and that maximum is taken at an end or where its derivative vanishes. The exit
# must lie in one of the pieces.


# %%
def value(f, t):
    return f[-1] if mp.isinf(t) else mp.polyval(f, t, asc=True)


def leave_the_cone(f, T):
    g = [c * (1 + 0.3 * mp.mpf(x)) for c, x in zip(f, rng.uniform(-1, 1, len(f)), strict=True)]
    slope_f, slope_g = ([i * c for i, c in enumerate(p)][1:] for p in (f, g))
    turning = roots(combine([1, -1], [multiply(slope_f, g), multiply(f, slope_g)])[:-1])
    candidates = [
        *map(mp.mpf, T),
        *(mp.re(r) for r in turning if abs(mp.im(r)) < tiny and T[0] < mp.re(r) < T[1]),
    ]
    contact = max(candidates, key=lambda t: value(g, t) / value(f, t))
    return combine([1, -value(f, contact) / value(g, contact)], [f, g]), contact


def divide(f, root):
    return [mp.polyval(f[i + 1 :], root, asc=True) for i in range(len(f) - 1)]


seen = Counter()
for name, T, n in cases:
    pieces = charts("positive boundary", n, T)
    for _ in range(rays):
        f, contact = leave_the_cone(random_positive(n), T)
        if T[0] < contact < T[1]:
            chart, rest, extra = pieces[0], divide(divide(f, contact), contact), [contact]
        elif contact == T[0]:
            chart, rest, extra = pieces[1], divide(f, contact), []
        else:
            chart, rest, extra = (
                pieces[2],
                f[:-1] if mp.isinf(contact) else [-c for c in divide(f, contact)],
                [],
            )
        alpha, gamma = recover(rest, T)
        verify(f, chart, alpha, gamma + extra, T)
        seen[name, chart.name] += 1
table(["T", "the curve", "exits"], [[*key, count] for key, count in seen.items()])

# %% [markdown]
# ## Exercise
#
# Find the representation of the constant 1, as a polynomial of degree 4 on $[-1, 1]$. (Hint: put
# $t = \cos\theta$.) Then go on to [notebook 7](07_volumes.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# 1 = cos²(2θ) + sin²(2θ), and the two terms vanish in turn at θ = 3π/4, π/2 and π/4.
gamma = [mp.cos(k * mp.pi / 4) for k in (3, 2, 1)]
verify([1, 0, 0, 0, 0], charts("positive", 4, (-1, 1))[0], [4, 4], gamma, (-1, 1))
print("α = (4, 4), γ =", np.array(gamma, dtype=float).round(4) + 0)
