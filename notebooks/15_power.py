# %% [markdown]
# # 15. Power
#
# **What do we gain by knowing the direction, and how many observations do we need?**
#
# The usual F test of "no effect" looks for a departure in every direction, so it is called
# `omnibus` below. The test `h01` looks only into the cone. We compare them on a planned
# dose-response study.

# %% tags=["parameters"]
doses = [0, 1, 2, 3, 4]
degree = 3
replicates = 8
sigma = 1.0
draws = 20_000
seed = 15

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import posreg
from posreg.notebook import show, table, use_style

use_style()
doses = np.array(doses, dtype=float)
plan = {"sigma": sigma, "degree": degree, "draws": draws, "rng": seed}


def scaled(x):
    return (x - doses.min()) / np.ptp(doses)


curves = {
    "a straight rise": scaled,
    "a plateau": lambda x: 1 - (1 - scaled(x)) ** 3,
    "a rise and a fall": lambda x: 4 * scaled(x) * (1 - scaled(x)),
}

# %%
heights = sigma * np.linspace(0, 2.4, 9)
_, axes = plt.subplots(1, 3, figsize=(9, 3.2), sharey=True)
for ax, (name, curve) in zip(axes, curves.items(), strict=True):
    powers = [
        posreg.power(
            doses,
            lambda x, h=h, curve=curve: h * curve(x),
            "increasing",
            replicates=replicates,
            **plan,
        )
        for h in heights
    ]
    for test, style in {"h01": "o-", "omnibus": "s--", "h12": "^:", "everywhere": "x-."}.items():
        ax.plot(
            heights / sigma,
            [getattr(power, test) for power in powers],
            style,
            markersize=3,
            label=test,
        )
    ax.set(title=name, xlabel="height of the effect / σ")
    assert abs(powers[0].h01 - 0.05) < 4.5 * powers[0].errors["h01"]
axes[0].set_ylabel("power at the 5% level")
axes[2].legend(loc="center left", bbox_to_anchor=(1, 0.5))
show(
    "15_power",
    "The shape test beats the F test for rising curves, and loses to it for a curve that rises and falls",
)

# %% [markdown]
# When the truth is increasing, `h01` is well ahead of the F test. When it rises and falls there is
# no gain, but a loss; it is then `h12` that speaks. The test `everywhere` needs far more data than
# either. For the plateau it can never pass 5%, since the slope there ends at zero.
#
# The F test's power has a closed form, which checks the simulation. A non-central F law applies,
# whose parameter is the sum of the true means' squared deviations from their average, over
# $\sigma^2$.

# %%
means = np.tile(sigma * scaled(doses), replicates)
df = len(means) - degree - 1
exact = stats.ncf.sf(stats.f.isf(0.05, degree, df), degree, df, len(means) * means.var() / sigma**2)
simulated = posreg.power(
    doses, lambda x: sigma * scaled(x), "increasing", replicates=replicates, **plan
)
assert abs(simulated.omnibus - exact) < 4.5 * simulated.errors["omnibus"]
print(f"closed form {exact:.3f}")
simulated

# %% [markdown]
# ## Sample size
#
# How many subjects at each dose give 80% power, for a straight rise of one $\sigma$?

# %%
rows = []
for test in ("h01", "omnibus", "everywhere"):
    size = posreg.sample_size(
        doses, lambda x: sigma * scaled(x), "increasing", test=test, power=0.8, **plan
    )
    rows.append(
        [test, size.replicates, "{} to {}".format(*size.replicates_range), size.observations]
    )
table(["test", "per dose", "Monte Carlo range", "in all"], rows)

# %% [markdown]
# Showing that there is a rising effect takes fewer subjects than the F test needs. Showing that a
# cubic rises at *every* dose takes many times more, because its slope is so uncertain at the ends.
#
# ## Limits
#
# These plans are for one curve with independent errors. For the gap between two equal groups,
# multiply `sigma` by $\sqrt2$ and read the answer as the size of each group; the degrees of freedom
# are then a little cautious.
#
# ## Exercise
#
# With a straight line fitted, `h01` should be the one-sided t test of the slope. Check its power.
# Then go on to [notebook 16](16_your_own_data.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
line = posreg.power(
    doses, lambda x: sigma * scaled(x), "increasing", replicates=replicates, **plan | {"degree": 1}
)
df = len(means) - 2
exact = stats.nct.sf(stats.t.isf(0.05, df), df, np.sqrt(len(means) * means.var()) / sigma)
assert abs(line.h01 - exact) < 4.5 * line.errors["h01"]
print(f"t test {exact:.3f}, simulated {line.h01:.3f}")
