"""The means by dose, or by range of x, as a table."""

from __future__ import annotations

import numpy as np

from posreg.checks import Array
from posreg.display import amounts
from posreg.models.means import Means
from posreg.workflow.report.blocks import Table
from posreg.workflow.study import Study

Column = tuple[str, list[str]]


def mean_name(study: Study) -> str:
    data = study.data
    if data.family:
        return "share" if data.family == "binomial" else "rate"
    return "mean" if data.weights is None else "weighted mean"


def means_table(study: Study, ranges: Array, means: list[Means]) -> Table:
    data, precision = study.data, _precision(means)
    # Fine enough to tell each row from the next.
    resolution = min([1e-3 * float(np.ptp(ranges)), *np.diff(ranges[:, 0]) / 2])
    places = [
        " to ".join(dict.fromkeys(data.axis.write(float(end), resolution) for end in ends))
        for ends in ranges
    ]
    columns: list[Column] = [(data.x_name, places)]
    for name, group in zip(data.groups or [""], means, strict=True):
        own = _counted(study, group) if data.family else _measured(study, group, precision)
        columns += [(f"{name}: {title}" if name else title, cells) for title, cells in own]
    if data.groups and not data.family:
        gap = means[1].mean - means[0].mean
        columns.append(("gap", [amounts.amount(value, precision) for value in gap]))
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    return Table([title for title, _ in columns], rows, numeric=True)


def _precision(means: list[Means]) -> float:
    """About the standard error of a mean; with single rows, a tenth of their range."""
    errors = np.concatenate([group.sd / np.sqrt(np.maximum(group.rows, 1)) for group in means])
    if (errors > 0).any():
        return float(np.median(errors[errors > 0]))
    return float(np.ptp(np.concatenate([group.mean[group.rows > 0] for group in means]))) / 10


def _measured(study: Study, group: Means, precision: float) -> list[Column]:
    counts = "n", [f"{rows:,}" for rows in group.rows]
    means, sds = ([amounts.amount(v, precision) for v in part] for part in (group.mean, group.sd))
    if study.data.weights is not None or np.isnan(group.sd).all():
        return [counts, (mean_name(study), means)]
    if not study.data.groups:
        return [counts, ("mean", means), ("SD", sds)]
    both = zip(means, sds, group.rows, strict=True)
    return [counts, ("mean (SD)", [f"{m} ({sd})" if rows > 1 else m for m, sd, rows in both])]


def _counted(study: Study, group: Means) -> list[Column]:
    shares = study.data.family == "binomial"
    joint = "of" if shares else "in"
    counts = [
        f"{events:,.0f} {joint} {size:,.0f}"
        if size >= 1000
        else f"{events:,.0f} {joint} {size:.4g}"
        for events, size in zip(group.total, group.weight, strict=True)
    ]
    rates = [
        "–" if np.isnan(value) else f"{value:.1%}" if shares else amounts.ratio(value)
        for value in group.mean
    ]
    unit = "" if shares else f", in {study.options.exposure or 'rows'}"
    return [(f"{study.data.y_name}{unit}", counts), (mean_name(study), rates)]
