# %% [markdown]
# # 19. Speed and accuracy
#
# **How fast is the contact method, and what do the alternatives give up?**
#
# `make bench` runs this notebook with `full = True` and stores its output. Times vary between
# machines, so the tests run a short version and do not compare them. Ratios within one run are what
# carry over.

# %% tags=["parameters"]
full = False
seed = 19

# %%
import os
import platform
import time
import tracemalloc

import cvxpy as cp
import matplotlib.pyplot as plt
import numba
import numpy as np
from numpy.polynomial import Chebyshev
from scipy.optimize import nnls

import posreg
from posreg import audit
from posreg.notebook import design_estimate, show, table, use_style

use_style()
rng = np.random.default_rng(seed)
degrees = [2, 3, 4, 6, 8, 12] if full else [3, 4]
design, threads = np.linspace(-1, 1, 41), numba.get_num_threads()

# %% tags=["nbval-ignore-output"]
print(
    f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, numba {numba.__version__}, cvxpy {cp.__version__}"
)

# %% [markdown]
# ## The contestants
#
# Each projects standard normal vectors $z$ onto the cone for 41 even points on $[-1, 1]$, with one
# thread.
#
# - **The kernel** is `posreg.project` on a batch. Its time includes the checks on the input, and a
#   certificate for every answer.
# - **cvxpy** is the paper's method at its best: the programme of [notebook
#   9](09_semidefinite_programme.ipynb) in a Chebyshev basis, built once with $z$ as a parameter,
#   and solved again by Clarabel at its default tolerances.
# - **A grid** imposes positivity at 101 even points, and solves by non-negative least squares:
#   $\lambda_{12}$ is the squared length of the projection of $-z$ onto the moment cone ([notebook
#   4](04_bands.ipynb)). Users of R's restriktor and coneproj impose a shape in this way.


# %%
def whitening(n):
    """The roots of the covariance in Chebyshev coefficients, and in powers."""
    root = np.linalg.inv(np.linalg.qr(np.polynomial.chebyshev.chebvander(design, n), mode="r"))
    powers = np.array(
        [
            np.pad(np.polynomial.chebyshev.cheb2poly(np.eye(n + 1)[k]), (0, n - k))
            for k in range(n + 1)
        ]
    ).T
    return root, powers @ root


def by_cvxpy(n, root):
    left, right, one = Chebyshev([1, 1]), Chebyshev([1, -1]), Chebyshev([1])
    curve = 0
    for factor, size in (
        [(left, n // 2 + 1), (right, n // 2 + 1)]
        if n % 2
        else [(one, n // 2 + 1), (left * right, n // 2)]
    ):
        products = [
            (factor * Chebyshev.basis(i) * Chebyshev.basis(j)).coef
            for i in range(size)
            for j in range(size)
        ]
        linear = np.array([np.pad(c, (0, n + 1 - len(c))) for c in products]).T
        curve = curve + linear @ cp.vec(cp.Variable((size, size), PSD=True), order="C")
    z, p = cp.Parameter(n + 1), np.linalg.inv(root) @ curve
    problem = cp.Problem(cp.Minimize(cp.sum_squares(p - z)))

    def project(row):
        z.value = row
        return problem.solve(solver="CLARABEL", max_threads=1)

    return lambda rows: np.array([project(row) for row in rows])


def by_grid(n, root):
    columns = (np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, 101), n) @ root).T
    return lambda rows: np.array([row @ row - nnls(columns, -row)[1] ** 2 for row in rows])


def by_kernel(root, method="contact"):
    return lambda rows: (
        posreg.project(rows @ root.T, root @ root.T, (-1, 1), method=method).lambda12
    )


def best_times(methods, samples):
    """Seconds for each row. The methods take turns, so that a busy spell slows them all."""
    times = np.empty((12 if full else 2, len(methods)))
    for turn, i in np.ndindex(times.shape):
        start = time.perf_counter()
        methods[i](samples[i])
        times[turn, i] = (time.perf_counter() - start) / len(samples[i])
    return times.min(axis=0)


# %% [markdown]
# The error is the largest in $\lambda_{12}$, relative to $|z|^2$. The kernel's is measured against
# the library's tightly solved SDP, so it is an upper bound that includes the SDP's own. The others'
# are measured against the kernel.

# %% tags=["nbval-ignore-output"]
numba.set_num_threads(1)
rows, times, errors = [], [], []
for n in degrees:
    root, power_root = whitening(n)
    z = rng.standard_normal((20_000, n + 1))
    few = z[: 200 if full else 20]
    methods = by_kernel(power_root), by_cvxpy(n, root), by_grid(n, root)
    times.append(best_times(methods, (z, few[:60], few)))
    rivals = by_kernel(power_root, "sdp"), *methods[1:]
    errors.append(
        [np.max(np.abs(rival(few) - methods[0](few)) / (few**2).sum(axis=1)) for rival in rivals]
    )
    assert errors[-1][0] < 1e-5
    rows.append(
        [
            n,
            *(f"{1e6 * t:,.1f}" for t in times[-1]),
            f"{times[-1][1] / times[-1][0]:.0f}",
            *(f"{e:.0e}" for e in errors[-1]),
        ]
    )
numba.set_num_threads(threads)
table(
    [
        "degree",
        "kernel µs",
        "cvxpy µs",
        "grid µs",
        "cvxpy / kernel",
        "kernel error",
        "cvxpy error",
        "grid error",
    ],
    rows,
)

# %%
_, axes = plt.subplots(1, 2, figsize=(8, 3.2))
for ax, values, label in zip(
    axes,
    [1e6 * np.array(times), np.array(errors)],
    ["microseconds for each projection", "largest relative error"],
    strict=True,
):
    for column, name, style in zip(
        values.T, ["kernel", "cvxpy", "grid"], ["o-", "s--", "^:"], strict=True
    ):
        ax.semilogy(degrees, column, style, label=name)
    ax.set(xlabel="degree", ylabel=label)
axes[0].legend()
show("19_speed", "The kernel is far faster than cvxpy, and far more accurate than a grid")

# %% [markdown]
# A grid is quick too, but it lets the curve dip between its points, so it always understates
# $\lambda_{12}$.
#
# ## Large batches
#
# Time should grow in proportion to the batch, and memory should stay near that of the input and the
# output.

# %% tags=["nbval-ignore-output"]
root, rows = whitening(4)[1], []
for count in [10_000, 100_000, 1_000_000] if full else [10_000]:
    batch = rng.standard_normal((count, 5)) @ root.T
    start = time.perf_counter()
    posreg.project(batch, root @ root.T, (-1, 1))
    seconds = time.perf_counter() - start
    tracemalloc.start()
    posreg.project(batch, root @ root.T, (-1, 1))
    rows.append([f"{count:,}", f"{seconds:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"])
    tracemalloc.stop()
table(["projections at degree 4", f"seconds on {threads} threads", "peak MB"], rows)

# %% [markdown]
# ## Hard metrics
#
# Random designs and intervals, as in [notebook 13](13_beyond_degree_four.ipynb), at every degree.
# An answer that cannot be certified raises an error, so finishing is the first check. The second is
# how often Newton's method gives up and the job is finished by only adding atoms at dips, as in
# [notebook 10](10_projection_example.ipynb). That is the slower *exchange*.

# %% tags=["nbval-ignore-output"]
total, fallbacks = audit.count_fallbacks(
    range(1, 21), designs=10 if full else 1, draws=5000 if full else 100, rng=rng
)
assert fallbacks <= max(1e-4 * total, 2)
print(f"{total:,} projections, all certified; {fallbacks} needed the slower exchange")

# %% [markdown]
# ## The weights
#
# Time and the largest reported error of `chibar_weights` with its defaults, on all threads.

# %% tags=["nbval-ignore-output"]
cases = [
    (3, (-1, 1)),
    (4, (-1, 1)),
    (4, (0.2, 0.4)),
    (4, (0.2, 0.21)),
    (4, (-5, 5)),
    (6, (-1, 1)),
    (8, (-1, 1)),
    (12, (-1, 1)),
    (20, (-1, 1)),
]
rows = []
for n, interval in cases if full else cases[:2]:
    estimate, start = design_estimate(np.linspace(-1, 1, 43), n), time.perf_counter()
    weights = posreg.chibar_weights(estimate, interval, progress=False)
    rows.append(
        [
            n,
            interval,
            weights.method,
            f"{time.perf_counter() - start:.2f}",
            f"{weights.errors.max():.0e}",
        ]
    )
table(["degree", "interval", "route", "seconds", "error"], rows)

# %% [markdown]
# ## Large tables
#
# A cubic gap between two groups, from a table in memory. Each subject has ten visits.

# %% tags=["nbval-ignore-output"]
rows = []
for subject in (None, "s"):
    for count in [100_000, 1_000_000] if full else [1000]:
        index = np.arange(count)
        data = {
            "x": index % 10,
            "y": rng.standard_normal(count),
            "s": index // 10,
            "g": index // 10 % 2,
        }
        start = time.perf_counter()
        posreg.fit(data, x="x", y="y", degree=3, group="g", subject=subject)
        seconds = time.perf_counter() - start
        tracemalloc.start()
        posreg.fit(data, x="x", y="y", degree=3, group="g", subject=subject)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows.append(
            [
                f"{count:,}",
                f"{count // 10:,}" if subject else "",
                f"{seconds:.2f}",
                f"{megabytes:.0f}",
            ]
        )
table(["rows", "subjects", "seconds", "peak MB"], rows)

# %% [markdown]
# ## Exercise
#
# A grid's error should fall with the square of its spacing. Does it? Then go on to [the
# ledger](20_ledger.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
root, power_root = whitening(4)
z = np.random.default_rng(seed).standard_normal((300, 5))
exact = by_kernel(power_root)(z)
for points in (26, 51, 101, 201):
    columns = (np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, points), 4) @ root).T
    shortfall = exact - [row @ row - nnls(columns, -row)[1] ** 2 for row in z]
    print(f"{points} points: mean shortfall {shortfall.mean():.1e}")
