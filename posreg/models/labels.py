"""Gives a fit its labels, its description, and the points to draw beside it."""

from __future__ import annotations

from functools import partial

import numpy as np

from posreg.checks import Array
from posreg.curves.context import Context, Response
from posreg.display.words import count
from posreg.models.counts import FAMILIES, sizes_of
from posreg.models.design import Solution, schedule
from posreg.models.observations import Observations, distinct
from posreg.models.options import FitOptions
from posreg.models.solving import shared_range

_COUNTS = {"binomial": "binomial counts", "poisson": "Poisson counts"}
_MOST_POINTS_DRAWN = 5000
_MOST_RATES_DRAWN = 30


def describe(data: Observations, options: FitOptions, solution: Solution) -> Context:
    period, family = solution.curve.basis.period, FAMILIES.get(data.family or "")
    domain = shared_range(data) if period is None else data.axis.one_period(period)
    y_label = subject = data.y_name
    points, points_label, response = partial(_points, solution), "data", None
    if family is not None:
        y_label = f"{family.ratio if data.groups else family.scale} of {data.y_name}"
        subject, points_label = f"the {y_label}", "observed"
        points = partial(_rates, data)
        if not data.groups:
            per = options.trials or options.exposure
            share = (
                f"share with {data.y_name}"
                if family.bounded
                else f"{data.y_name} per {per or 'row'}"
            )
            response = Response(family.inverse_link, share)
    if data.groups:
        y_label = (
            f"{y_label if family else f'gap in {y_label}'} ({data.groups[1]} − {data.groups[0]})"
        )
        subject, points_label = f"the {y_label}", "data less reference"
    if data.covariate_names:
        points_label = "partial residuals"
    if family is None and len(data.x[data.parts()[-1]]) > _MOST_POINTS_DRAWN:
        points_label += f" (a sample of {_MOST_POINTS_DRAWN:,})"
    return Context(
        x_label=data.x_name,
        y_label=y_label,
        subject=subject,
        model=_model(data, options, solution),
        errors=options.error_model,
        assumes=_assumes(data, options),
        domain=domain,
        points=None if family and (data.groups or data.covariate_names) else points,
        points_label=points_label,
        response=response,
        axis=data.axis,
        held=() if data.groups else tuple(_held(name, data) for name in options.covariate_list),
        notes=(*data.notes, *_notes(data, options, solution, domain), *solution.notes),
        warnings=solution.warnings,
        variance=solution.variance,
    )


def _held(name: str, data: Observations) -> str:
    is_factor = any(column.startswith(f"{name} = ") for column in data.covariate_names)
    return f"{name} at its first level" if is_factor else f"{name} at zero"


def _model(data: Observations, options: FitOptions, solution: Solution) -> str:
    curve, errors = solution.curve.basis.describe(), options.error_model
    mean = f"The {FAMILIES[data.family].scale}" if data.family else "The mean"
    if schedule(data)[0] is not None:
        mean = f"The reference group has a free mean at each visit, and the gap is {curve}"
    else:
        mean = f"{mean}{' of each group' if data.groups else ''} is {curve}"
    if solution.curve.basis.knots:
        chosen = options.degree is None and options.knots is None
        mean += f", chosen from {data.x_name} alone" if chosen else ""
        mean += "; its coefficients are those of the B-splines"
    rows = count(len(data), "observation")
    if data.clusters is not None:
        rows += f" of {count(int(data.clusters.max()) + 1, 'subject')}"
        rows += ", who are in both groups," if data.paired else ""
    if errors == "intraclass":
        how = "REML, with Satterthwaite's degrees of freedom"
        how = how if options.variance == "reml" else "maximum likelihood"
        each = " for each group" if data.groups else ""
        return f"{mean}. An intraclass covariance{each} was fitted to {rows} by {how}."
    how = "least squares" if data.weights is None else "weighted least squares"
    if data.family:
        how = "penalised" if solution.warnings else "maximum"
        how += f" likelihood for {_COUNTS[data.family]}"
    if "ar1" in errors:
        phi = solution.variance.get("phi", 0.0)
        how = f"{how if data.family else 'REML'}, allowing for AR(1) errors (correlation {phi:.2f})"
    if "robust" in errors:
        how += f", with a robust ({'HC2' if data.clusters is None else 'CR2'}) covariance"
    elif data.groups and not data.family:
        how += ", with one residual variance"
    return f"{mean}. It was fitted to {rows} by {how}."


def _assumes(data: Observations, options: FitOptions) -> str:
    if "robust" in options.error_model and data.subjects is not None:
        return "independent subjects"
    if options.error_model == "independent":
        spread = "of equal spread" if data.weights is None else "whose spread follows the weights"
        return (
            f"independent {_COUNTS[data.family]}" if data.family else f"independent errors {spread}"
        )
    return {
        "intraclass": "independent subjects who differ only in their level",
        "robust": "independent errors of any spread",
        "ar1": "errors that each carry over part of the one before",
        "robust-ar1": "errors of any spread that each carry over part of the one before",
    }[options.error_model]


def _notes(
    data: Observations, options: FitOptions, solution: Solution, domain: tuple[float, float]
) -> list[str]:
    notes, basis = [], solution.curve.basis
    if options.error_model == "intraclass" and schedule(data)[0] is None:
        why = "Times differ by subject" if data.groups else "There is one group"
        notes.append(f"{why}, so the mean is {basis.describe()}, not free at each visit.")
    if data.subjects is not None and data.groups:
        both = np.intersect1d(*(data.subjects[part] for part in data.parts()))
        if data.paired and not len(both):
            raise ValueError(f"paired=True, but no value of {options.subject!r} is in both groups")
        if len(both) and not data.paired:
            notes.append(
                f"{count(len(both), 'subject label')} in both groups: they are taken as different "
                "subjects. If they are the same, set paired=True."
            )
    if domain[0] > domain[1]:
        notes.append(
            f"The groups share no range of {data.x_name}, so any interval is an extrapolation."
        )
    if data.covariate_names:
        names = [*data.covariate_names[:12], *["..."] * (len(data.covariate_names) > 12)]
        held = "" if data.groups else "; the curve is that for covariates at zero"
        notes.append(f"Adjusted for {', '.join(names)}{held}.")
    if data.family:
        notes.append(
            f"The shape is that of the {FAMILIES[data.family].scale}. A rise there is a rise in "
            "the response, but sign and convexity do not carry over."
        )
    return notes


def _points(solution: Solution) -> tuple[Array, Array]:
    data, curve = solution.data, solution.curve
    drawn = np.arange(len(data))[data.parts()[-1]]
    if len(drawn) > _MOST_POINTS_DRAWN:
        drawn = np.sort(np.random.default_rng(0).choice(drawn, _MOST_POINTS_DRAWN, replace=False))
    fitted = curve.basis.design(data.x[drawn]) @ curve.coef.astype(float)
    return data.x[drawn], fitted + solution.residuals[drawn]


def _rates(data: Observations) -> tuple[Array, Array]:
    """At each value of x; or, for single responders at many values, in runs of neighbours."""
    starts, sizes = distinct(data.x)[1], sizes_of(data)
    single = data.family == "binomial" and data.sizes is None
    most = min(_MOST_RATES_DRAWN, max(len(data) // 15, 8)) if single else _MOST_POINTS_DRAWN
    starts = starts[:: -(-len(starts) // most)]
    totals = np.add.reduceat(sizes, starts)
    return np.add.reduceat(data.x * sizes, starts) / totals, np.add.reduceat(
        data.y, starts
    ) / totals
