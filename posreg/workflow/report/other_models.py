"""How the outcome moves when the curve is given more freedom, or less."""

from __future__ import annotations

from typing import Any

import numpy as np

import posreg
from posreg.workflow.study import Study


def other_models(study: Study) -> list[Study]:
    """The study and those of its neighbours that the data can bear, stiffest first."""
    found = {_name(study): study}
    for curve in _neighbours(study):
        try:
            other = study.with_curve(**curve)
            other.result.outcome  # noqa: B018 (the checks are made only now, and may refuse too)
        except (ValueError, posreg.ConvergenceError):
            continue
        found.setdefault(_name(other), other)
    return sorted(found.values(), key=lambda one: one.result.estimate.curve.basis.size)


def _name(study: Study) -> tuple[int, tuple[float, ...]]:
    return study.result.estimate.degree, study.result.estimate.knots


def _neighbours(study: Study) -> list[dict[str, Any]]:
    options, basis = study.options, study.result.estimate.curve.basis
    if options.harmonics is not None:
        own = int(options.harmonics)
        return [{"harmonics": count} for count in (own - 1, own + 1, own + 2) if count > 0]
    others: list[tuple[int | None, int | None]] = [(1, None), (2, None), (3, None)]
    if options.degree is not None or options.knots is not None:
        others.append((None, None))
    if not basis.knots:
        others += [(basis.degree + 1, None)] if 3 <= basis.degree < 8 else []
    elif len(np.unique(study.data.x)) > basis.size:
        count = len(basis.knots)
        others += [(basis.degree, knots) for knots in (count // 2, min(2 * count, count + 6))]
    return [{"degree": degree, "knots": knots} for degree, knots in others]
