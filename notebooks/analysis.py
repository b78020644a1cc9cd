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
