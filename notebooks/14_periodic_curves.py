# %% [markdown]
# # 14. Periodic curves
#
# **Is the sea off Peru above 20 °C all through an average year?**
#
# A seasonal mean is better described by waves than by powers. The paper remarks that its results
# carry over to such curves. We show why, check it in closed form, and answer the question.

# %% tags=["parameters"]
harmonics = 2
threshold = 20.0  # °C
season = [11, 14]  # November to February

# %%
import numpy as np
from numpy.polynomial import Polynomial

import posreg
from posreg.notebook import show, use_style

use_style()
sea = posreg.datasets.load("elnino")

# %% [markdown]
# ## A wave is a polynomial in disguise
#
# With $u = 2\pi x/\text{period}$, the curve with $k$ harmonics is
#
# $$f = c_0 + c_1 \cos u + c_2 \sin u + \dots + c_{2k-1} \cos ku + c_{2k} \sin ku .$$
#
# Put $t = \tan(u/2)$. Then $e^{iu} = (1 + it)^2/(1 + t^2)$, so $(1 + t^2)^k f$ is a polynomial in
# $t$ of degree $2k$. The factor is positive, and the map between the coefficients is linear and
# invertible. So a wave that is non-negative all round the circle is a polynomial that is
# non-negative on the whole line, and an arc is an interval. (If the arc contains $u = \pi$, where
# $t$ is infinite, first shift the origin of $u$.) Statistics and weights depend only on lengths and
# angles after whitening, which such a map preserves.
#
# ## The smallest case
#
# With one harmonic, $f \ge 0$ means $c_0 \ge \sqrt{c_1^2 + c_2^2}$. On an even design, $\hat c_1$
# and $\hat c_2$ have twice the variance of $\hat c_0$, and all three are independent. So the
# whitened cone is the circular cone of [notebook 2](02_null_law.ipynb), with
# $\tan\alpha = 1/\sqrt2$.

# %%
weights = posreg.chibar_weights(posreg.fit(sea, x="month", y="sst", harmonics=1, period=12))
alpha = np.arctan(1 / np.sqrt(2))
assert np.allclose(
    weights.values,
    np.array([1 - np.sin(alpha), np.cos(alpha), np.sin(alpha), 1 - np.cos(alpha)]) / 2,
    rtol=0,
    atol=1e-8,
)
weights

# %% [markdown]
# ## The data
#
# These are NOAA's monthly sea surface temperatures for the Niño 1+2 region, from 1950 to 2010. An
# El Niño year is warm throughout, so we treat each year as a subject.

# %%
fit = posreg.fit(sea, x="month", y="sst", harmonics=harmonics, period=12, subject="year")
result = posreg.shape_test(fit, "positive", margin=threshold)
result

# %%
ax = result.plot()
ax.set(xlabel="month (0 and 12 are December)", ylabel="sea surface temperature (°C)")
show(
    "14_sea",
    "The mean seasonal cycle stays above the threshold, though single months fall below it",
)

# %% [markdown]
# Single months fall below the line, but the question is about the mean. Its coldest point is in
# September.
#
# ## Heeding the warnings
#
# Neighbouring months are more alike than an intraclass covariance allows. A safer analysis fits
# each year separately, and takes the covariance of the coefficients from their spread over the
# years. We do that in the polynomial form, which also checks the change of variable. In the code,
# `waves[j]` is $(1 + t^2)^k e^{iju}$, whose real and imaginary parts are the polynomials for
# $\cos ju$ and $\sin ju$.

# %%
waves = [
    Polynomial([1, 1j]) ** (2 * j) * Polynomial([1, 0, 1]) ** (harmonics - j)
    for j in range(harmonics + 1)
]
to_powers = np.column_stack(
    [waves[0].coef.real, *(part(w.coef) for w in waves[1:] for part in (np.real, np.imag))]
)
constant = threshold * np.eye(2 * harmonics + 1)[0]


def as_polynomial(coef, cov, df):
    return posreg.Estimate(to_powers @ (coef - constant), to_powers @ cov @ to_powers.T, df)


same = posreg.shape_test(as_polynomial(fit.coef, fit.cov, fit.df), "positive", (-np.inf, np.inf))
assert np.allclose(
    [same.lambda01, same.lambda12, same.everywhere.statistic],
    [result.lambda01, result.lambda12, result.everywhere.statistic],
)
assert (
    np.abs(same.weights.values - result.weights.values)
    < 5 * (same.weights.errors + result.weights.errors)
).all()

yearly = np.array(
    [
        posreg.fit(rows, x="month", y="sst", harmonics=harmonics, period=12).coef
        for _, rows in sea.groupby("year")
    ]
)
careful = as_polynomial(yearly.mean(axis=0), np.cov(yearly.T) / len(yearly), len(yearly) - 1)
test = posreg.shape_test(careful, "positive", (-np.inf, np.inf)).everywhere
print(
    f"least ratio = {test.statistic:.2f}, p = {test.pvalue:.2g}, in month {12 * np.arctan(test.location) / np.pi % 12:.1f}"
)

# %% [markdown]
# The answer is much the same. This still takes the years to be independent, with one mean cycle.
# The other warning says that the cycle has more detail than the fit. One more harmonic tests
# whether that matters:

# %%
richer = posreg.fit(
    sea, x="month", y="sst", harmonics=min(harmonics + 1, 5), period=12, subject="year"
)
print(posreg.shape_test(richer, "positive", margin=threshold).verdict)
print("Warnings left:", *(warning.kind for warning in richer.warnings))

# %% [markdown]
# ## Part of the year
#
# An interval may run past the end of the period. From November to February, is the mean at least a
# degree above the threshold?

# %%
print(posreg.shape_test(fit, "positive", season, margin=threshold + 1).verdict)

# %% [markdown]
# ## Exercise
#
# Why does the library refuse to test whether a periodic curve is increasing? Then go on to
# [notebook 15](15_power.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# A curve that returns to its start cannot rise throughout. On an arc it could, but its slope has no
# constant term, so the slope's cone is a slice of ours with other weights.
try:
    posreg.shape_test(fit, "increasing")
except ValueError as error:
    print(error)
