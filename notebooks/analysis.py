# %% [markdown]
# # Shape test

# %% [markdown] tags=["not-in-report"]
# This is the notebook behind `posreg analyze` and `posreg batch`. It also runs under plain papermill:
#
# ```
# papermill analysis.ipynb out.ipynb -p data growth.csv -p x age -p y height -p degree 3 -p shape increasing
# ```
#
# The parameters are those of `posreg.fit` and `posreg.shape_test`. Without `data` it runs an example.

# %% tags=["parameters"]
data = None  # the path of a CSV, TSV, Excel or Parquet file
# fmt: off
x = None  # The column of doses, ages or dates.
y = None  # The response column.
degree = None  # Fit a polynomial of this degree, at most 20.
knots = None  # Fit a spline, cubic by default, with this many interior knots at quantiles of x, or with knots at this list of places.
harmonics = None  # Fit a trigonometric curve with this many.
period = None  # The period of that curve, in the units of x; for dates, in years or as text like '24h'.
group = None  # A column of groups: estimate the gap between two of them.
reference = None  # The group that is subtracted.
compare = None  # The other group, if there are more than two.
subject = None  # The column that marks repeated measures.
paired = False  # The same subjects are in both groups.
covariates = None  # Columns that enter linearly; text columns enter as indicators.
weights = None  # A column of case weights, inversely proportional to variances.
errors = None  # 'robust' allows any spread and, with subject, any covariance within a subject.
variance = "reml"  # How intraclass errors are fitted.
family = None  # For responders or counts.
trials = None  # For 'binomial', the column of totals.
exposure = None  # For 'poisson', the column of time or size at risk.
shape = None  # One or more of positive, negative, increasing, decreasing, convex, concave.
margin = 0  # The least amount by which the shape must hold.
turn = None  # Ask whether there is a valley, or a peak.
equivalence = None  # Ask whether the curve is within this margin of zero at every point.
above = None  # Ask where the curve is above this value.
below = None  # Ask where the curve is below this value.
relative_to = None  # Ask about the change from this value of x, such as a dose of 0.
interval = None  # The two ends of the range of x to ask about.
confidence_level = 0.95  # Of every answer, band and interval.
seed = 0  # For the simulated parts.
x_label = None  # What to call x, with its unit.
y_label = None  # What to call y, with its unit.
sheet = None  # Which sheet of a workbook to read, if several would do.
decimal = None  # The decimal mark, if the file leaves it ambiguous.
# fmt: on
result_path = None  # where to write the result as JSON

# %%
import matplotlib.pyplot as plt

import posreg
from posreg.notebook import show, use_style
from posreg.workflow import analyze, options_in

use_style()
if data is None:
    data, x, y = posreg.datasets.path("dental"), x or "age", y or "distance"
    group, subject, degree = "sex", "subject", 3 if degree is None else degree

analysis = analyze(str(data), **options_in(globals()))
if result_path:
    analysis.save(result_path)
result = analysis.result
result

# %% [markdown]
# ## Figures
#
# The fit, with a band that covers the whole true curve at once. The dashed line is the best fit
# that has the shape; where it lies on the fit, the fit has the shape already. A bar along the
# bottom marks any stretch where the shape is established. That comes from a one-sided band, so it
# can reach a little further than the two-sided band suggests.

# %%
result.plot()
show("analysis_curve", "The data, the fit, the constrained fit and a simultaneous band")
if isinstance(result, posreg.ShapeTest) and result.band.derivative:
    result.plot(derivative=result.band.derivative)
    show("analysis_derivative", "The tested derivative with its simultaneous band")

# %% [markdown]
# The null law of each likelihood ratio statistic. The height of the dot is the p-value.

# %%
if isinstance(result, posreg.ShapeTest):
    _, axes = plt.subplots(1, 2, figsize=(7.5, 3))
    for ax, test in zip(axes, ["h01", "h12"], strict=True):
        result.plot_null_law(ax, test=test)
    show("analysis_null_laws", "Each null survival function with the observed statistic")

# %% [markdown]
# ## Diagnostics

# %%
analysis.diagnostics

# %% [markdown]
# ## Methods

# %%
analysis.methods

# %% [markdown]
# ## Data and versions

# %% tags=["nbval-ignore-output"]
analysis.provenance
