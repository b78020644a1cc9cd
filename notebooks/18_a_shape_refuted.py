# %% [markdown]
# # 18. A shape refuted
#
# **Can a test "for an increasing trend" be highly significant when the curve is not increasing?**
#
# It can. These are readings of a head's acceleration in a simulated motorcycle crash (Silverman,
# 1985). Nobody who plotted them would call them increasing, which makes them a good test of what a
# summary says.

# %% tags=["parameters"]
degree = 5
richer_degree = 9

# %%
import matplotlib.pyplot as plt
import numpy as np
import statsmodels.api as sm

import posreg
from posreg.notebook import show, use_style

use_style()
crash = posreg.datasets.load("mcycle")
fit = posreg.fit(crash, x="times", y="accel", degree=degree)
result = posreg.shape_test(fit, "increasing")
result

# %%
_, axes = plt.subplots(1, 2, figsize=(8.4, 3.9))
result.plot(axes[0]).set(
    xlabel="time after impact (ms)", ylabel="acceleration (g)", ylim=(-150, 210)
)
result.plot(axes[1], derivative=1).set(xlabel="time after impact (ms)", ylabel="slope (g/ms)")
show("18_mcycle", "The acceleration dips and rebounds; the best increasing fit is far from it")

# %% [markdown]
# The best increasing fit is much better than a constant, because the late readings are higher than
# the early ones. That is all that `h01` says. It is also much worse than the free fit, and that is
# what `h12` says. An analyst who ran only the first test would report a significant increasing
# trend.
#
# The two $\lambda$ are differences of residual sums of squares, in units of the estimated variance.
# We can check them from the plotted curves.

# %%
constant, increasing, free = (
    ((crash["accel"] - fitted) ** 2).sum() / fit.variance["sigma2"]
    for fitted in (crash["accel"].mean(), result.constrained(crash["times"]), fit(crash["times"]))
)
assert np.allclose([constant - increasing, increasing - free], [result.lambda01, result.lambda12])
print(f"λ01 = {result.lambda01:.1f}, λ12 = {result.lambda12:.1f}")

# %% [markdown]
# ## Heeding the warnings
#
# A quintic misses the sharp dip, which also makes neighbouring residuals alike. The stretches at
# the two ends where it is "shown" to rise belong to that ill-fitting quintic, and not to the data.
# The scatter is uneven too. Does the refutation survive a richer curve, and a HAC covariance, which
# allows for both unequal variances and autocorrelation?

# %%
scaled = (crash["times"] - 30) / 28
columns = np.polynomial.chebyshev.chebvander(scaled, richer_degree)
robust = sm.OLS(crash["accel"], columns).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
print(posreg.shape_test(posreg.from_model(robust, x="x1"), "increasing", progress=False).verdict)

# %% [markdown]
# It does. Here `x1` is statsmodels' name for the scaled time, and `from_model` found the polynomial
# among the Chebyshev columns.
#
# ## Exercise
#
# On which stretch is the quintic shown to be *decreasing*? Then go on to [notebook
# 19](19_speed_and_accuracy.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
for start, end in posreg.shape_test(fit, "decreasing").established:
    print(f"from {start:.1f} to {end:.1f} ms")
