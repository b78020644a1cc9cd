# %% [markdown]
# # 10. The projection example
#
# **What does a projection do to a curve?**
#
# The paper's Figure 4.1 projects one cubic onto the cone. We redraw it, by the semidefinite
# programme of [notebook 9](09_semidefinite_programme.ipynb) and by the library's own method, which
# we derive on the way.

# %% tags=["parameters"]
coef = [0, 0.5, -1.5, 1]
interval = [0, 1]

# %%
import matplotlib.pyplot as plt
import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.linalg import hilbert, invhilbert

import posreg
from posreg.notebook import show, slider, table, use_style

use_style()
coef, interval = np.array(coef, dtype=float), tuple(map(float, interval))
size, t = len(coef), np.linspace(*np.clip(interval, -10, 10), 401)

# %% [markdown]
# ## Figure 4.1, in two metrics
#
# The curve is $0.5t - 1.5t^2 + t^3$ on $[0, 1]$. The Hilbert matrix has the entries
# $1/(i + j + 1) = \int_0^1 t^i t^j dt$, counting from zero. The paper's text says that $\Sigma$ is
# its inverse, which makes the squared distance between two curves the integral of their squared
# difference. We try both the matrix and its inverse.

# %%
metrics = {"Σ = Hilbert": hilbert(size), "Σ = inverse Hilbert": invhilbert(size)}
rows = []
_, axes = plt.subplots(1, 2, figsize=(7.8, 3.2), sharey=True)
for ax, (name, cov) in zip(axes, metrics.items(), strict=True):
    contact, sdp = (
        posreg.project(coef, cov, interval, method=method) for method in ("contact", "sdp")
    )
    assert abs(contact.lambda12 - sdp.lambda12) <= contact.error + sdp.error
    assert np.allclose(contact.coef, sdp.coef, atol=1e-3)
    rows += [[name, found.method, *(f"{c:.4f}" for c in found.coef)] for found in (contact, sdp)]
    ax.plot(t, polyval(t, coef), "--", label="estimate")
    ax.plot(t, polyval(t, contact.coef), label="projection")
    ax.axhline(0, color="k", linewidth=0.6)
    ax.set(title=name, xlabel="$t$")
axes[0].set_ylabel("$f(t)$")
axes[0].legend()
show(
    "10_figure_4_1",
    "The projection of one cubic in two metrics: a lift of the whole curve, and a flattening",
)
table(["metric", "method", *(f"c{i}" for i in range(size))], rows)

# %% [markdown]
# The two methods agree, and the two metrics do not. For the default curve, the paper prints
# $(0.0258, 0.5151, -1.4891, 1.0086)$, which is the first answer. So its figure used the Hilbert
# matrix itself (erratum 2 in [the ledger](20_ledger.ipynb)). The metric matters: a projection
# changes a curve most where it is least certain.
#
# ## Projection by contact points
#
# In whitened coordinates, [notebook 4](04_bands.ipynb) showed that $p - z$ lies in the moment cone,
# and [notebook 5](05_moment_cone.ipynb) that a moment vector is a sum over a few atoms. So
#
# $$p = z + \sum_j \rho_j \, a(\tau_j), \qquad \rho_j > 0 .$$
#
# The right angle at $p$ says that $\sum_j \rho_j \, p \cdot a(\tau_j) = 0$. No term is negative, so
# each is zero: **the projected curve touches zero at every atom.** In words, we push the curve up
# at a few points, just until it touches. Pushing at $\tau$ adds the curve $a(t) \cdot a(\tau)$,
# which is the covariance between the fit at $t$ and at $\tau$.

# %%
cov = metrics["Σ = Hilbert"]
found = posreg.project(coef, cov, interval)


def draw_push(share):
    plt.plot(t, polyval(t, coef), "--", label="estimate")
    for part in np.linspace(0, share, 5)[1:-1]:
        plt.plot(
            t, polyval(t, coef + part * (found.coef - coef)), color="C1", alpha=0.3, linewidth=1
        )
    plt.plot(
        t,
        polyval(t, coef + share * (found.coef - coef)),
        color="C1",
        label=f"pushed {share:.0%} of the way",
    )
    plt.plot(found.contacts, 0 * found.contacts, "k^", label="contact")
    plt.axhline(0, color="k", linewidth=0.6)
    plt.gca().set(xlabel="$t$", ylabel="$f(t)$")
    plt.legend()


draw_push(1)
show("10_push", "A cubic is pushed up in stages until it just touches zero")
slider(draw_push, "push", np.linspace(0, 1, 21))

# %% [markdown]
# The contact is not quite where the estimate was lowest, because the push tilts the curve as it
# lifts it.
#
# So there are three conditions: the pushes are upwards, the curve touches zero at each, and it is
# nowhere negative. They are sufficient too, by [notebook 1](01_likelihood_ratios.ipynb). So they
# are a *certificate*, whatever found the answer, and we can check it by hand. The library reports
# masses for unit vectors, that is, $\rho_j |a(\tau_j)|$, so we divide each push by the standard
# error there.

# %%
places = np.vander(found.contacts, size, increasing=True)
pushes = places @ cov / np.sqrt(np.einsum("ij,jk,ik->i", places, cov, places))[:, None]
assert (found.masses > 0).all()
assert np.allclose(coef + found.masses @ pushes, found.coef, atol=1e-10)
assert np.allclose(polyval(found.contacts, found.coef), 0, atol=1e-10)
assert polyval(t, found.coef).min() > -1e-10
print("contacts", found.contacts.round(4), "masses", found.masses.round(4))

# %% [markdown]
# To find the contacts, the library first solves the problem on a grid, by non-negative least
# squares. Grid points come in pairs around each true contact. It merges each pair, and moves the
# contacts by Newton's method. It then proves that the curve is non-negative, by bounding it on each
# short piece of the interval, not by sampling. If it finds a dip, it adds an atom there and
# repeats.
#
# ## Exercise
#
# The obvious way to make a curve non-negative is to add a constant. How much further from the
# estimate is that than the projection, in each metric? Then go on to [notebook
# 11](11_dental_growth.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
lift = max(-polyval(t, coef).min(), 0)
for name, cov in metrics.items():
    naive, best = lift**2 * np.linalg.inv(cov)[0, 0], posreg.project(coef, cov, interval).lambda12
    print(f"{name}: squared distance {naive:.5f}, against {best:.5f}")
