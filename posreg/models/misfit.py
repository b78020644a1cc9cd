"""Does the fitted curve miss a pattern? More terms are added, and tested under the same errors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from posreg.checks import Array
from posreg.curves import splines
from posreg.curves.basis import Basis
from posreg.curves.context import Curve
from posreg.errors import ExactFitError, IllConditionedError, TooFewError
from posreg.models.advice import is_forced_stiff
from posreg.models.design import MAX_CELLS, Design, Solution
from posreg.models.error_checks import f_test
from posreg.models.observations import Observations, distinct
from posreg.models.options import FitOptions
from posreg.models.solving import solve

_MOST_ROWS = 600
_MOST_REPLICATED = 30


def misfit_pvalue(solution: Solution, options: FitOptions) -> Array:
    """Against two more smooth terms, and against a flexible curve, by Bonferroni's rule.

    Only the residuals are fitted again, which gives the same tests.
    """
    basis, scale = solution.curve.basis, np.asarray(solution.curve.scale)[..., None]
    data = _pooled(replace(solution.data, y=solution.residuals))
    scales = np.ones(len(data)) if data.weights is None else np.sqrt(data.weights)
    frame, alternatives = solution.data.remembered(
        ("misfit", basis, data.known_variance),
        partial(_alternatives, solution.data, data, basis, scales),
    )
    df = len(data) - frame.shape[1]
    if is_forced_stiff(options, basis):
        # A high correlation would explain any misfit away, and the user never chose this curve.
        options = replace(options, errors="robust")
    if options.error_model == "independent":
        y = data.y * scales / scale
        y = y - y @ frame @ frame.T
        tests = [_by_squares(y, new, df, data.known_variance) for new in alternatives]
    else:
        tests = [
            _by_fitting(data, basis, options, new / scales[:, None], df) for new in alternatives
        ]
    if not (pvalues := [pvalue for pvalue in tests if pvalue is not None]):
        return np.ones(data.y.shape[:-1])
    return np.minimum(len(pvalues) * np.min(pvalues, axis=0), 1)


def _alternatives(
    whole: Observations, data: Observations, basis: Basis, scales: Array
) -> tuple[Array, list[Array]]:
    """Orthonormal columns for the weighted model, and for what each alternative adds to it."""
    design, found = Design(data, basis, np.empty((len(data), 0))), []
    if len(data) * (design.terms + design.free_means + 80) > MAX_CELLS:
        return np.empty((len(data), 0)), []
    frame = np.linalg.qr(design.dense * scales[:, None])[0]
    for columns in candidates(whole, data.x, basis):
        if data.member is not None:
            columns = np.hstack([columns * part[:, None] for part in data.parts()])
        found.append(new_directions(frame, columns * scales[:, None]))
    return frame, [new for new in found if new.shape[1]]


def candidates(data: Observations, x: Array, basis: Basis) -> Iterator[Array]:
    yield basis.next_terms(x)
    values = np.unique(np.round(basis.fold(data.x), 10)) if basis.period else distinct(data.x)[0]
    if len(values) <= basis.size:
        return
    saturable = data.known_variance or len(data) >= 1.5 * len(values) * len(data.parts())
    if saturable and len(values) <= _MOST_REPLICATED:  # a mean for each value of x
        yield np.eye(len(values))[np.searchsorted((values[1:] + values[:-1]) / 2, basis.fold(x))]
        return
    # The automatic spline; or, if the model is about as rich, one with a knot between each two.
    reach = float(values[0]), float(values[-1])
    flexible = next(splines.automatic_bases(values, len(data) // len(data.parts()), reach))
    if flexible.size < basis.size + 4:
        count = min(max(2 * basis.size - 7, 3), len(values) * 3 // 4 - 4)
        flexible = splines.with_knots(3, splines.quantile_knots(values, max(count, 0)), reach)
    yield flexible.design(np.clip(basis.fold(x), *reach))


def new_directions(frame: Array, columns: Array) -> Array:
    """An orthonormal basis for what the columns add to the frame."""
    columns = columns / np.maximum(np.sqrt(np.einsum("ij,ij->j", columns, columns)), 1e-300)
    columns = columns - frame @ (frame.T @ columns)
    squares, axes = np.linalg.eigh(columns.T @ columns)
    return np.asarray(columns @ (axes[:, squares > 1e-9] / np.sqrt(squares[squares > 1e-9])))


def _by_squares(y: Array, new: Array, df: int, known_variance: bool) -> Array | None:
    explained, added = np.square(y @ new).sum(axis=-1), new.shape[1]
    if known_variance:
        return np.asarray(special.chdtrc(added, explained))
    return f_test(explained, added, np.vecdot(y, y) - explained, df - added) if df > added else None


def _by_fitting(
    data: Observations, basis: Basis, options: FitOptions, extra: Array, df: int
) -> Array | None:
    if df <= extra.shape[1]:
        return None
    try:
        curve = solve(data, basis, options, extra).curve
    except ExactFitError:
        return np.zeros(())
    except (IllConditionedError, TooFewError):
        return None
    return wald_pvalue(curve)


def wald_pvalue(curve: Curve) -> Array | None:
    """Of the hypothesis that every coefficient is zero; None if too few df are left for it."""
    added = len(curve.root)
    z = np.linalg.solve(curve.root, (curve.coef.T / np.maximum(curve.scale, 1e-150)))
    wald, eta = (
        np.minimum(np.hypot.reduce(z, axis=0, initial=0.0), 1e100) ** 2,
        curve.freedom.of(np.eye(added)),
    )
    if eta is None:
        return np.asarray(special.chdtrc(added, wald))
    left = eta - added + 1 if curve.freedom.wishart else eta
    return np.asarray(special.fdtrc(added, left, wald / added * left / eta)) if left > 0.5 else None


def _pooled(data: Observations) -> Observations:
    """Means of runs of neighbouring rows, which keep a smooth pattern and make the test quick."""
    if len(data) <= 2 * _MOST_ROWS or data.subjects is not None:
        return data
    step, pieces = len(data) // _MOST_ROWS, []
    weights = np.ones(len(data)) if data.weights is None else data.weights
    for index, part in enumerate(data.parts()):
        x, own = data.x[part], weights[part]
        starts = np.arange(0, len(x), min(step, max(len(x) // _MOST_ROWS, 1)))
        totals = np.add.reduceat(own, starts)
        means = np.add.reduceat(own * data.y[..., part], starts, axis=-1) / totals
        middles = (starts + np.append(starts[1:], len(x))) // 2
        pieces.append((x[middles], means, totals, np.full(len(starts), bool(index))))
    x, y, weights, member = (np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True))
    return Observations(
        x=x,
        y=y,
        weights=weights,
        groups=data.groups,
        member=member if data.groups else None,
        known_variance=data.known_variance,
    ).in_order()
