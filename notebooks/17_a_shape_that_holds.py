# %% [markdown]
# # 17. A shape that holds
#
# **Did insulating a house save gas at every outside temperature?**
#
# Derek Whiteside, of the UK Building Research Station, recorded his home's weekly gas use for a
# winter before and a winter after its walls were insulated (Hand and others, 1993). The winters
# differed, so a plain comparison of means would not do.

# %% tags=["parameters"]
degree = 2
confidence_level = 0.95

# %%
import matplotlib.pyplot as plt
import numpy as np
import statsmodels.formula.api as smf

import posreg
from posreg.notebook import show, use_style

use_style()
house = posreg.datasets.load("whiteside")
saving = posreg.fit(
    house, x="temperature", y="gas", degree=degree, group="insulation", reference="After"
)
result = posreg.shape_test(saving, "positive", confidence_level=confidence_level)
result

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(8.4, 3.7))
for (name, weeks), marker in zip(house.groupby("insulation"), "os", strict=True):
    left.plot(weeks["temperature"], weeks["gas"], marker, markersize=4, label=name)
left.set(xlabel="outside temperature (°C)", ylabel="gas (1000 cubic feet a week)")
left.legend()
result.plot(right).set(
    xlabel="outside temperature (°C)", ylabel="saving (1000 cubic feet a week)", ylim=(-0.3, 4.3)
)
show(
    "17_whiteside", "Gas use before and after insulation, and the saving with its simultaneous band"
)

# %% [markdown]
# The interval is the range of temperatures that both winters saw. The saving is largest in the
# cold, and least certain at the warm end.
#
# The third test is the least of the pointwise t tests, which statsmodels can confirm.

# %%
terms = " + ".join(f"I(temperature**{k})" for k in range(1, degree + 1))
ols = smf.ols(f"gas ~ insulation * ({terms})", house).fit()
powers = np.vander(np.linspace(*result.interval, 501), degree + 1, increasing=True)
contrasts = np.zeros((len(powers), len(ols.params)))
contrasts[:, ["insulation" in name for name in ols.params.index]] = powers
assert np.isclose(ols.t_test(contrasts).tvalue.min(), result.everywhere.statistic, rtol=1e-4)

# %% [markdown]
# ## How much?
#
# The paper's band bounds every average of the curve at once, so we may choose a range of
# temperatures after seeing the data.

# %%
band = posreg.confidence_band(saving, confidence_level=confidence_level)
for low, high in [(0, 4), (4, 8)]:
    print(
        f"From {low} to {high} °C the mean saving is at least {band.average(low, high)[0]:.2f} thousand cubic feet a week."
    )

# %% [markdown]
# ## Limits
#
# This is one house in two winters, so anything else that changed between them is part of the
# "saving". The weeks are consecutive, but the file does not keep their order, so correlation in
# time cannot be checked.
#
# ## Exercise
#
# Does the saving shrink as it gets warmer? Is that established everywhere? Then go on to [notebook
# 18](18_a_shape_refuted.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
print(posreg.shape_test(saving, "decreasing").verdict)
