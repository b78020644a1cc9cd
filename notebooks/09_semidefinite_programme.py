# %% [markdown]
# # 9. Sums of squares
#
# **How can a computer impose infinitely many inequalities?**
#
# The statistics need the projection onto $K$, and $K$ is defined by one inequality for each $t$.
# The paper's answer is to trade them for a condition on two small matrices. We derive it, solve it
# for each kind of interval, and take the solution apart.

# %% tags=["parameters"]
degrees = [3, 4]
seed = 9

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from numpy.polynomial import Polynomial

import posreg
from posreg.notebook import design_estimate, show, table, use_style
from posreg.paper import has_charts

use_style()
rng = np.random.default_rng(seed)
intervals = {"[-1, 1]": (-1, 1), "[-1, ∞)": (-1, np.inf), "the line": (-np.inf, np.inf)}

# %% [markdown]
# ## The smallest case
#
# The quadratic $c_0 + c_1 t + c_2 t^2$ equals $\psi_1(t)^\top Q \psi_1(t)$, where
# $\psi_k(t) = (1, \dots, t^k)^\top$ and
#
# $$Q = \begin{pmatrix} c_0 & c_1/2 \\ c_1/2 & c_2 \end{pmatrix}.$$
#
# It is non-negative on the whole line just when $Q$ is *positive semidefinite*, which means that
# $v^\top Q v \ge 0$ for all $v$, or that no eigenvalue is negative. (This $Q$ is an unknown, and
# not the metric of notebook 7.)
#
# ## The Markov-Lukács theorem
#
# As in [notebook 6](06_positive_cone.ipynb), let $A = t - a$ and $B = b - t$, with 1 for an
# infinite end. Let $k$ be $n/2$, rounded down.
#
# *A polynomial of degree at most $n$ is non-negative on $T$ just when, for some positive
# semidefinite $Q_1$ and $Q_2$,*
#
# $$f = \psi_k^\top Q_1 \psi_k + A B \, \psi_{k-1}^\top Q_2 \psi_{k-1} \quad (n \text{ even}), \qquad
# f = A \, \psi_k^\top Q_1 \psi_k + B \, \psi_k^\top Q_2 \psi_k \quad (n \text{ odd}).$$
#
# **Derivation.** Such an $f$ is plainly non-negative on $T$. Conversely, Proposition 3.3 writes a
# strictly positive $f$ in this form with two squares, and the square of the polynomial
# $v^\top \psi$ is $\psi^\top (v v^\top) \psi$, with $v v^\top$ positive semidefinite. Any other
# non-negative $f$ is a limit of such polynomials. Their terms are no larger than their sums on $T$,
# so their matrices stay bounded, and a subsequence converges. ∎
#
# We have given up the uniqueness of Proposition 3.3, and gained convexity. The coefficients of $f$
# are a *linear* function $e(Q_1, Q_2)$, so
#
# $$\text{minimise } \ \|\hat c - e(Q_1, Q_2)\|_{\Sigma^{-1}} \quad \text{over positive semidefinite } Q_1, Q_2$$
#
# is a *semidefinite programme*, which standard solvers handle.


# %%
def multipliers(n, T):
    """Each term's end factor, and the size of its matrix."""
    A = Polynomial([-T[0], 1] if np.isfinite(T[0]) else [1])
    B = Polynomial([T[1], -1] if np.isfinite(T[1]) else [1])
    return [(A, n // 2 + 1), (B, n // 2 + 1)] if n % 2 else [(A**0, n // 2 + 1), (A * B, n // 2)]


def linear_map(factor, size, n):
    """Entry [r, i, j] is the coefficient of t**r in factor * t**(i + j)."""
    shifted = [[(factor * Polynomial.basis(i + j)).coef for j in range(size)] for i in range(size)]
    return np.array([[np.pad(c, (0, n + 1 - len(c))) for c in row] for row in shifted]).transpose(
        2, 0, 1
    )


def solve(estimate, cov, T):
    n = len(estimate) - 1
    maps = [linear_map(factor, size, n) for factor, size in multipliers(n, T)]
    matrices = [cp.Variable(e.shape[1:], PSD=True) for e in maps]
    c = sum(
        e.reshape(n + 1, -1) @ cp.vec(Q, order="C") for e, Q in zip(maps, matrices, strict=True)
    )
    whiten = np.linalg.inv(np.linalg.cholesky(cov))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(whiten @ (estimate - c))))
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return c.value, [Q.value for Q in matrices], maps


# %% [markdown]
# ## The squares, recovered
#
# The eigenvectors of each $Q$ are the polynomials that get squared.


# %%
def squares(matrices, n, T):
    terms = []
    for Q, (factor, _) in zip(matrices, multipliers(n, T), strict=True):
        values, vectors = np.linalg.eigh(Q)
        terms.append(
            sum(
                max(value, 0) * factor * Polynomial(v) ** 2
                for value, v in zip(values, vectors.T, strict=True)
            )
        )
    return terms


example, t = np.array([0.1, 0.5, -0.2, -0.3, 0.6]), np.linspace(-1, 1, 300)
c, matrices, _ = solve(example, design_estimate(t[::20], 4).cov, (-1, 1))
plt.plot(t, Polynomial(example)(t), color="0.6", label="estimate")
plt.plot(t, Polynomial(c)(t), "k", label="projection")
for term, label, style in zip(
    squares(matrices, 4, (-1, 1)), ["squares", "$(1 - t^2)$ × squares"], ["--", ":"], strict=True
):
    plt.plot(t, term(t), style, label=label)
plt.axhline(0, color="k", linewidth=0.6)
plt.gca().set(xlabel="$t$", ylabel="$f(t)$")
plt.legend()
show(
    "09_sums_of_squares",
    "A projection split into two non-negative terms that both vanish where it touches zero",
)

# %% [markdown]
# Both terms must vanish where the projection touches zero.
#
# ## The duality gap
#
# How do we know that a solver's $c$ is the nearest point? Let $m = \Sigma^{-1}(c - \hat c)$. The
# projection conditions of [notebook 1](01_likelihood_ratios.ipynb) become: $c \in K$, and
# $m \in K^*$, and $m^\top c = 0$. The matrices prove the first. For the second,
# $m^\top e(Q_1, Q_2)$ is $\operatorname{tr}(M_1 Q_1) + \operatorname{tr}(M_2 Q_2)$, where $M_1$ and
# $M_2$ are the Hankel matrices of [notebook 5](05_moment_cone.ipynb). It is non-negative for all
# positive semidefinite $Q_1$ and $Q_2$ just when $M_1$ and $M_2$ are positive semidefinite too,
# since each $Q$ is a sum of matrices $v v^\top$, and $\operatorname{tr}(M v v^\top) = v^\top M v$.
#
# The third number, $m^\top c$, is half the *duality gap*. When the first two conditions hold it
# bounds the error. In whitened coordinates, with $r = p - z \in K^*$ for our candidate $p$, any
# $u \in K$ has
#
# $$|z - u|^2 = |r|^2 + |p - u|^2 - 2 r \cdot (p - u) \ge |r|^2 - 2\, r \cdot p .$$
#
# So no point is nearer, in squared distance, by more than $2 m^\top c$.

# %%
rows = []
for name, T in intervals.items():
    for n in [n for n in degrees if has_charts(n, T)]:
        cov = design_estimate(np.linspace(-1, 1, 15), n).cov
        estimate = rng.multivariate_normal(
            np.eye(n + 1)[1], cov, method="cholesky"
        )  # near the line t
        c, matrices, maps = solve(estimate, cov, T)
        m = np.linalg.solve(cov, c - estimate)
        lambda12 = m @ cov @ m

        assert np.allclose(sum(squares(matrices, n, T))(t), Polynomial(c)(t), atol=1e-7)
        assert all(np.linalg.eigvalsh(np.tensordot(m, e, 1))[0] > -1e-6 for e in maps)
        assert abs(2 * m @ c) < 1e-6
        library = [
            posreg.project(estimate, cov, T, method=method).lambda12
            for method in ("sdp", "contact")
        ]
        assert np.allclose(library, lambda12, atol=1e-6)
        rows.append([name, n, *(f"{value:.4f}" for value in (lambda12, *library))])
table(["T", "n", "λ12 as above", 'method="sdp"', 'method="contact"'], rows)

# %% [markdown]
# ## Limits
#
# A solver's tolerances are absolute, and raw powers are badly scaled, so the programme above goes
# wrong when the numbers are very large or small, or the degree is high. The library's
# `method="sdp"` scales the estimate to unit length, and matches the two sides at well-spread points
# instead of power by power. It uses MOSEK if that is licensed, and Clarabel otherwise. Either way
# it takes milliseconds, which is too slow for simulation. [The next
# notebook](10_projection_example.ipynb) shows the faster method.
#
# ## Exercise
#
# Project $s \cdot (0.2, -1, 1)$ onto the quadratics that are non-negative on $[0, 1]$, with
# covariance $10^{-4} s^2 I$. The statistic cannot depend on the unit $s$. Does the library's?

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
for s in (1e-6, 1, 1e6):
    found = posreg.project(
        s * np.array([0.2, -1, 1]), 1e-4 * s**2 * np.eye(3), (0, 1), method="sdp"
    )
    print(f"s = {s:g}: λ12 = {found.lambda12:.4f}")
