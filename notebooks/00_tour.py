# %% [markdown]
# # A five-minute tour
#
# **Are boys' jaws ahead of girls' at every age from 8 to 14?**
#
# Potthoff and Roy (1964) published a distance in the skull, measured on 16 boys and 11 girls at
# four ages. The boys' mean is larger at all four. But the question is about a whole interval, and
# four pointwise tests do not answer it. In this notebook you get the answer in three lines, learn
# to read it, and find your way to the rest. You need to know least squares, and nothing else.

# %% tags=["parameters"]
degree = 3
confidence_level = 0.95

# %%
import posreg
from posreg.notebook import show, use_style

use_style()
dental = posreg.datasets.load("dental")
gap = posreg.fit(
    dental, x="age", y="distance", degree=degree, group="sex", reference="Female", subject="subject"
)
result = posreg.shape_test(gap, "positive", confidence_level=confidence_level)
result

# %% [markdown]
# `gap` is a polynomial in age: the boys' mean less the girls'. `subject` tells the fit that each
# child was measured four times. β01 and β12 are likelihood ratio statistics, which notebook 1
# derives. The "least ratio" is the smallest value of the gap over its standard error.

# %%
ax = result.plot()
ax.set(xlabel="age (years)", ylabel="boys minus girls (mm)")
show(
    "00_dental_gap",
    "The fitted gap is above zero at every age, but its band dips below zero before age 11",
)

# %% [markdown]
# The fitted gap is above zero everywhere, so the best positive fit (dashed) is the fit itself. The
# band, which covers the whole true curve at once, still dips below zero at the younger ages. The
# bar marks the ages at which the gap is shown to be positive. It comes from a one-sided band, so it
# starts a little before the shaded, two-sided band clears zero.
#
# ## One question is really three
#
# | Name | Null hypothesis | A small p-value means |
# |---|---|---|
# | `h01` | the gap is zero | there is an effect, in the direction of the shape |
# | `h12` | the gap is nowhere negative | the shape is refuted |
# | `everywhere` | the gap is zero or negative somewhere | the shape holds at every point |
#
# The first two are the likelihood ratio tests of Kato and Kuriki's paper, *Likelihood ratio tests
# for positivity in polynomial regressions* (arXiv:1108.1033). It is tempting to read "`h01` rejects
# and `h12` does not" as proof of the shape. It is not: a curve that dips a little below zero gives
# the same pair of answers. Only the third test can establish the shape, and it asks more of the
# data.
#
# The same call tests a slope or a curvature. Does the gap widen with age?

# %%
print(posreg.shape_test(gap, "increasing", confidence_level=confidence_level).verdict)

# %% [markdown]
# ## The map
#
# Read notebooks 1 to 11 in order to rederive the paper. An analyst in a hurry can go straight to 16.
#
# | In the paper | Notebook |
# |---|---|
# | Proposition 2.1, the two statistics | [1. Likelihood ratios](01_likelihood_ratios.ipynb) |
# | Section 3.1: the mixtures, the tube formula, Gauss-Bonnet | [2. The null law](02_null_law.ipynb) |
# | Proposition 2.2, the least favourable point | [3. Why zero is the worst case](03_least_favourable.ipynb) |
# | Proposition 2.3, and its examples for points and integrals | [4. Bands](04_bands.ipynb) |
# | Propositions 3.1 and 3.2; Remarks 3.1 and 3.2 | [5. The moment cone](05_moment_cone.ipynb) |
# | Propositions 3.3 and 3.4 | [6. The positive cone](06_positive_cone.ipynb) |
# | Propositions 3.5 and 3.6; the weights for degrees 1 to 4 | [7. Four volumes](07_volumes.ipynb), [8. Against simulation](08_weights_against_simulation.ipynb) |
# | Section 4.1, the semidefinite programme | [9. Sums of squares](09_semidefinite_programme.ipynb) |
# | Figure 4.1 | [10. The projection example](10_projection_example.ipynb) |
# | Section 4.2, the growth-curve example | [11. Dental growth](11_dental_growth.ipynb), [12. Small samples](12_small_samples.ipynb) |
# | The bounds above degree 4, and the tail approximation | [13. Beyond degree 4](13_beyond_degree_four.ipynb) |
# | The introduction's remark on trigonometric regression | [14. Periodic curves](14_periodic_curves.ipynb) |
# | Every printed number, and the errata | [20. The ledger](20_ledger.ipynb) |
#
# | Past the paper | Notebook |
# |---|---|
# | How many observations do I need? | [15. Power](15_power.ipynb) |
# | How do I run this on my file? | [16. Your own data](16_your_own_data.ipynb) |
# | What do a yes and a no look like? | [17. A shape that holds](17_a_shape_that_holds.ipynb), [18. A shape refuted](18_a_shape_refuted.ipynb) |
# | How fast and how accurate is it? | [19. Speed and accuracy](19_speed_and_accuracy.ipynb) |
#
# Every `assert` in these notebooks is a check that would stop the run if the claim before it were
# false.
#
# ## Exercise
#
# Is the gap established at every age from 12 to 14? Is it at least 1 mm there? (The interval should
# be chosen before you look at the data. The stretch that the summary lists is safe from that
# worry.)

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
for margin in (0, 1):
    late = posreg.shape_test(gap, "positive", (12, 14), margin=margin)
    print(f"margin {margin} mm: p = {late.everywhere.pvalue:.3f}. {late.verdict}")
