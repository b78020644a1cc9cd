"""From a table to an Estimate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from posreg.checks import one_of, positive_number, whole_number
from posreg.geometry.basis import Basis, Harmonics, Polynomials
from posreg.geometry.covariance import check_degree
from posreg.inference.estimate import Context, Estimate
from posreg.tables.options import Reading

if TYPE_CHECKING:
    from posreg.models.designs import Fitted
    from posreg.models.observations import Observations

_MOST_POINTS_DRAWN = 5000


def fit(
    data: Any,
    *,
    x: str,
    y: str | Sequence[str] | Mapping[str, float],
    degree: int | None = None,
    harmonics: int | None = None,
    period: float | None = None,
    group: str | None = None,
    reference: Any = None,
    compare: Any = None,
    subject: str | None = None,
    covariates: str | Sequence[str] | None = None,
    weights: str | None = None,
    variance: str = "reml",
    sheet: str | None = None,
    decimal: str | None = None,
    **reading_options: Any,
) -> Estimate:
    """Fit a polynomial or trigonometric curve, or the gap between two groups' curves.

    Parameters
    ----------
    data : DataFrame, mapping of arrays, or path
        A path may name a CSV, TSV, Excel or Parquet file. Rows with a missing value are dropped,
        and the result says so.
    x, y : str
        The columns. x may hold dates. For a wide table, y lists the columns, or maps each to its
        x, or is their common stem; x is then a new name.
    degree : int
        The polynomial's degree, at most 20.
    harmonics, period : int and float
        Instead of ``degree``, for a trigonometric curve.
    group : str, optional
        Estimate a gap: the group ``compare`` minus the group ``reference``.
    reference, compare : optional
        Labels in ``group``. With two groups either may be left out; without both, the reference
        is the label that sorts first.
    subject : str, optional
        Marks repeated measures, with an intraclass covariance for each group. Subjects are
        counted within groups. In a wide table, "row" makes each row a subject.
    covariates : str or list of str, optional
        Columns that enter linearly; text columns enter as indicators. A single curve is that
        for covariates at zero.
    weights : str, optional
        A column of case weights, inversely proportional to the variances.
    variance : {"reml", "ml"}
        For repeated measures. "ml" is the paper's, and treats the fitted covariance as known.
    sheet : str, optional
        Which sheet of a workbook to read, if several would do.
    decimal : {".", ","}, optional
        The decimal mark, if the file leaves it ambiguous.

    Examples
    --------
    >>> import posreg
    >>> dental = posreg.datasets.load("dental")
    >>> gap = posreg.fit(dental, x="age", y="distance", degree=3, group="sex",
    ...                  reference="Female", subject="subject")
    >>> gap([8, 14]).round(3), round(gap.df, 3)
    (array([1.693, 3.378]), 42.107)
    """
    # These bring pandas, which users of bare coefficients need not wait for.
    from posreg.models.least_squares import fit_least_squares
    from posreg.models.observations import select
    from posreg.models.repeated import fit_repeated
    from posreg.tables.columns import open_table

    basis = choose_basis(degree, harmonics, None if period is None else 1)
    one_of(variance, "variance", ("reml", "ml"))
    reading = Reading(sheet=sheet, decimal=decimal, **reading_options)
    if subject is not None and weights is not None:
        raise ValueError(
            "weights cannot be combined with subject: the intraclass model gives every visit in "
            "a group the same variance"
        )
    covariates = (
        [covariates]
        if isinstance(covariates, str)
        else [*(() if covariates is None else covariates)]
    )
    table = open_table(data, x, y, [group, subject, weights, *covariates], reading)
    y = table.response
    observations = select(
        table,
        x=x,
        y=y,
        group=group,
        reference=reference,
        compare=compare,
        subject=subject,
        covariates=covariates,
        weights=weights,
    )
    if table.wide and subject is None:
        observations.notes.append(
            "Its cells are taken as independent; if a row is one subject, set subject."
        )
    if isinstance(basis, Polynomials):
        basis = Polynomials.on(
            basis.degree, float(observations.x.min()), float(observations.x.max())
        )
    else:
        basis = Harmonics(basis.harmonics, observations.axis.period(period))
    if subject is None:
        fitted = fit_least_squares(observations, basis)
    else:
        fitted = fit_repeated(observations, basis, variance)
    return assemble(observations, basis, fitted, str(x), str(y))


def choose_basis(degree: Any, harmonics: Any, period: Any) -> Basis:
    basis: Basis
    if degree is not None and harmonics is None and period is None:
        basis = Polynomials(whole_number(degree, "degree"))
    elif degree is None and harmonics is not None and period is not None:
        basis = Harmonics(whole_number(harmonics, "harmonics"), positive_number(period, "period"))
    else:
        raise ValueError(
            "give either degree, or both harmonics and period; got "
            f"degree={degree!r}, harmonics={harmonics!r}, period={period!r}"
        )
    check_degree(basis.degree)
    return basis


def assemble(data: Observations, basis: Basis, fitted: Fitted, x: str, y: str) -> Estimate:
    """Give a fit its labels, its default interval, and the points to draw beside it."""
    low = float(max(data.x[part].min() for part in data.parts()))
    high = float(min(data.x[part].max() for part in data.parts()))
    domain = (0.0, basis.period) if isinstance(basis, Harmonics) else (low, high)
    notes, subject, label = [*data.notes, *fitted.notes], y, "data"
    if data.groups:
        y = f"gap in {y} ({data.groups[1]} − {data.groups[0]})"
        subject, label = f"the {y}", "data less reference"
    if domain[0] > domain[1]:
        notes.append(f"The groups share no range of {x}, so any interval is an extrapolation.")
    if data.covariate_names:
        held = "" if data.groups else "; the curve is that for covariates at zero"
        notes.append(f"Adjusted for {', '.join(data.covariate_names)}{held}.")
        label = "partial residuals"
    drawn = np.flatnonzero(data.parts()[-1])
    if len(drawn) > _MOST_POINTS_DRAWN:
        drawn = np.random.default_rng(0).choice(drawn, _MOST_POINTS_DRAWN, replace=False)
        label += f" (a sample of {_MOST_POINTS_DRAWN:,})"
    context = Context(
        x_label=x,
        y_label=y,
        subject=subject,
        model=fitted.model,
        domain=domain,
        points=(
            data.x[drawn],
            basis.design(data.x[drawn]) @ fitted.coef.astype(float) + fitted.residuals[drawn],
        ),
        points_label=label,
        axis=data.axis,
        notes=tuple(notes),
        warnings=tuple(fitted.warnings),
        variance=fitted.variance,
    )
    return Estimate._in_basis(basis, fitted.coef, fitted.root, fitted.df, context)
