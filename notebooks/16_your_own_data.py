# %% [markdown]
# # 16. Your own data
#
# **How do I get from my file to a report?**
#
# This is a how-to. We make a file as a spreadsheet would save it, test it from Python and from the
# command line, and then run a batch. The data are the sizes of Sitka spruce trees grown with and
# without ozone (Diggle, Liang and Zeger, 1994).

# %% tags=["parameters"]
degree = 2
batch_degrees = [1, 3]

# %%
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import statsmodels.formula.api as smf

import posreg
from posreg.notebook import show, table, use_style

use_style()
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)

# %% [markdown]
# ## 1. The file
#
# It has a title, semicolons, decimal commas, and a column for each day.

# %%
sitka = posreg.datasets.load("sitka")
wide = sitka.pivot(index=["tree", "treatment"], columns="day", values="size").add_prefix("size_")
(folder / "trees.csv").write_text("Spruce trial 1988\n\n" + wide.to_csv(sep=";", decimal=","))
print(*(folder / "trees.csv").read_text().splitlines()[:5], sep="\n")

# %% [markdown]
# ## 2. From Python
#
# Name the columns, and say which group is the reference. The file needs no cleaning. Are the ozone
# trees smaller throughout the season?

# %%
model = {
    "x": "day",
    "y": "size",
    "degree": degree,
    "group": "treatment",
    "reference": "control",
    "subject": "tree",
}
gap = posreg.fit(folder / "trees.csv", **model)
assert abs(gap(200) - posreg.fit(sitka, **model)(200)) < 1e-9
result = posreg.shape_test(gap, "negative")
result

# %%
ax = result.plot()
ax.set(xlabel="day of 1988", ylabel="log size, ozone minus control")
show("16_sitka", "The gap between ozone and control trees grows more negative through the season")

# %% [markdown]
# The gap opens as the season goes on. Read the verdict first, and then any warning. Here the
# residuals are autocorrelated, which the intraclass model does not allow for.
#
# ## 3. From a model of your own
#
# Fit what you need in statsmodels, and `from_model` keeps its covariance. Generalised estimating
# equations (GEE) give a robust covariance that allows any correlation within a tree. For one long
# series, a HAC (heteroskedasticity and autocorrelation consistent) covariance does the same job. Do
# the ozone trees keep growing all season?

# %%
ozone = sitka.query("treatment == 'ozone'")
robust = smf.gee("size ~ day + I(day**2)", "tree", ozone).fit()
print(posreg.shape_test(posreg.from_model(robust, x="day"), "increasing").verdict)

# %% [markdown]
# ## 4. From the command line
#
# With `--out DIR` this command writes `report.html`, which is ready to send. With `--json` it only
# prints the result.


# %%
def posreg_command(line):
    done = subprocess.run(
        [sys.executable, "-m", "posreg", *line.split()],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
    )
    return done.stdout if done.returncode == 0 else done.stderr


answer = posreg_command(
    f"analyze trees.csv --x day --y size --degree {degree} --shape negative --group treatment --reference control --subject tree --json"
)
assert abs(json.loads(answer)["h01"]["pvalue"] / result.h01.pvalue - 1) < 1e-6
print(json.loads(answer)["methods"])

# %% [markdown]
# ## 5. A batch
#
# Does the answer depend on the degree? A grid file runs the bundled `analysis` notebook, which is
# the one behind the report, for every combination of its settings. If it is stopped, the same
# command resumes it.

# %%
(folder / "grid.yaml").write_text(f"""
notebook: analysis
parameters: {{data: trees.csv, x: day, y: size, shape: negative, group: treatment, reference: control, subject: tree}}
grid: {{degree: {batch_degrees}}}
""")
posreg_command("batch grid.yaml --out runs --jobs 1")
results = pd.read_csv(folder / "runs" / "results.csv")
columns = ["degree", "h01_pvalue", "h01_pvalue_holm", "everywhere_pvalue", "everywhere_pvalue_holm"]
table(columns, results[columns].map("{:.2g}".format).to_numpy())

# %% [markdown]
# If you try several settings and report the best, report its Holm-adjusted p-value, which allows
# for the number of tries. The manual covers [files](../docs/files.md), [models](../docs/models.md)
# and [the command line](../docs/command-line.md).
#
# ## Exercise
#
# Misspell a column, and ask for more than five days can support. What are you told? Then go on to
# [notebook 17](17_a_shape_that_holds.ipynb).

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
for mistake in ({"group": "tretment"}, {"degree": 6}):
    try:
        posreg.fit(sitka, **model | mistake)
    except ValueError as error:
        print(error)
scratch.cleanup()
