"""The cases of the study, each with the rates at which it aims. The nominal level is 5%."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import posreg
from posreg.rates.worlds import World, counts, panel, series

Events = dict[str, bool]
AT_MOST_5 = (0, 0.055)


@dataclass(frozen=True)
class Case:
    part: str
    name: str
    world: World
    ask: Callable[[posreg.Estimate], Events]
    targets: dict[str, tuple[float, float]]
    """The least and the greatest rate that would do, for each event."""
    options: dict[str, Any] = field(default_factory=dict)


def _outcomes(curve: posreg.Estimate, shape: Any = "increasing") -> Events:
    result = posreg.shape_test(curve, shape)
    return {
        "refuted": result.outcome == "refuted",
        "supported": result.outcome in ("compatible", "established"),
        "unreliable": result.outcome == "unreliable",
        "warned": bool(result.warnings),
    }


def _rejections(curve: posreg.Estimate) -> Events:
    result = posreg.shape_test(curve, "increasing")
    return {"h01": result.h01.pvalue <= 0.05, "h12": result.h12.pvalue <= 0.05}


def _turn(curve: posreg.Estimate, turn: str = "valley", at: float = 0.5) -> Events:
    result = posreg.turn_test(curve, turn)
    covered = any(start <= at <= end for start, end in result.location)
    return {"found": result.outcome == "established", "covered": covered}


def _true_shapes() -> Iterator[Case]:
    rows: list[tuple[str, int, str, Any, dict[str, Any]]] = [
        ("flat", 20, "even", "increasing", {}),
        ("flat", 50, "five doses", "increasing", {}),
        ("flat", 200, "uneven", "increasing", {"degree": 3}),
        ("flat", 2000, "even", "increasing", {}),
        ("step", 40, "even", "increasing", {}),
        ("step", 200, "even", "increasing", {"degree": 3}),
        ("step", 500, "uneven", "increasing", {}),
        ("sigmoid", 2000, "uneven", "increasing", {}),
        ("stairs", 200, "even", "increasing", {"knots": 20}),
        ("hinge", 200, "uneven", "increasing", {"degree": 2}),
        ("plateau", 1000, "even", "increasing", {"knots": 6}),
        ("sigmoid", 200, "even", "increasing", {"degree": 3}),
        ("line", 100, "even", "convex", {}),
        ("hinge", 200, "even", "convex", {"degree": 5}),
        ("plateau", 200, "even", ["increasing", "concave"], {}),
        ("flat", 100, "uneven", "positive", {}),
    ]
    for truth, size, design, shape, options in rows:
        named = shape if isinstance(shape, str) else " and ".join(shape)
        name = ", ".join(
            [truth, named, f"{size} {design}", *(f"{k} {v}" for k, v in options.items())]
        )
        ask = partial(_outcomes, shape=shape)
        world = series(truth, size, design)
        yield Case("true shapes", name, world, ask, {"refuted": AT_MOST_5}, options)


def _wrong_errors() -> Iterator[tuple[str, World, dict[str, Any], str]]:
    """Flat curves: a name, the data, how they are fitted, and the errors that match them."""
    for errors, size, design, options in [
        ("fanning", 20, "even", {}),
        ("fanning", 40, "even", {"knots": 4}),
        ("fanning", 200, "even", {}),
        ("fanning", 40, "unequal doses", {}),
        ("noisy ends", 60, "even", {"degree": 3}),
        ("noisy ends", 500, "uneven", {}),
        ("t3", 30, "even", {}),
        ("t3", 200, "uneven", {}),
        ("skewed", 50, "five doses", {}),
        ("AR 0.3", 100, "even", {}),
        ("AR 0.5", 20, "even", {"degree": 1}),
        ("AR 0.5", 50, "even", {}),
        ("AR 0.5", 200, "even", {"degree": 3}),
        ("AR 0.8", 30, "even", {}),
        ("AR 0.8", 50, "even", {"degree": 3}),
        ("AR 0.8", 100, "even", {}),
        ("AR 0.8", 200, "even", {}),
        ("AR 0.8", 2000, "even", {}),
    ]:
        name = ", ".join([errors, f"{size} {design}", *(f"{k} {v}" for k, v in options.items())])
        matching = "ar1" if errors.startswith("AR") else "robust"
        yield name, series("flat", size, design, errors), options, matching
    own = {"subject": "subject"}
    yield "own slopes, 8 by 4", panel(8, 4, 2), own | {"degree": 1}, "robust"
    yield "own slopes, 12 by 6, degree 3", panel(12, 6, 2), own | {"degree": 3}, "robust"
    yield "own slopes, 18 by 10", panel(18, 10, 2), own, "robust"
    yield "slight own slopes, 30 by 5, ragged", panel(30, 5, 1, missed=0.2), own, "robust"
    yield "own slopes, two arms of 15 by 5", panel(30, 5, 3), own | {"group": "arm"}, "robust"
    yield "AR 0.8 within 20 by 8", panel(20, 8, errors="AR 0.8"), own, "robust"


def _errors() -> Iterator[Case]:
    unsaid = dict.fromkeys(["refuted", "supported"], (0.0, 0.08))
    said = dict.fromkeys(["h01", "h12"], (0.03, 0.07))
    for name, world, options, errors in _wrong_errors():
        yield Case("errors not stated", name, world, _outcomes, unsaid, options)
        # A straight line is increasing or decreasing, so both tests are t tests.
        yield Case("errors stated", name, world, _rejections, said, options | {"errors": errors})


def _clean() -> Iterator[Case]:
    case = partial(Case, "clean data", ask=_outcomes)
    targets = {"warned": (0.0, 0.06), "unreliable": (0.0, 0.01)}
    for truth, size, design, sd in [
        ("flat", 20, "even", 1),
        ("line", 20, "even", 0.5),
        ("line", 40, "five doses", 1),
        ("line", 60, "uneven", 0.5),
        ("line", 200, "even", 1),
        ("sigmoid", 200, "even", 0.3),
        ("line", 2000, "uneven", 3),
    ]:
        world = series(truth, size, design, sd=sd)
        yield case(f"{truth}, {size} {design}", world, targets=targets)
    own = {"subject": "subject"}
    yield case("6 subjects by 5", panel(6, 5), targets=targets, options=own)
    yield case("18 subjects by 10", panel(18, 10), targets=targets, options=own)
    yield case("two arms of 15 by 4", panel(30, 4), targets=targets, options=own | {"group": "arm"})


def _power() -> Iterator[Case]:
    for truth, least in (("dip", 0.9), ("downturn", 0.85)):
        yield Case("power", truth, series(truth, 200, "even"), _outcomes, {"refuted": (least, 1)})


def _turns() -> Iterator[Case]:
    for truth, size, design, turn in [
        ("flat", 30, "even", "valley"),
        ("flat", 50, "five doses", "peak"),
        ("flat", 200, "even", "valley"),
        ("decay", 200, "even", "valley"),
        ("ramp down", 200, "even", "valley"),
        ("plateau", 1000, "uneven", "peak"),
    ]:
        name, world = f"{truth}, no {turn}, {size} {design}", series(truth, size, design, sd=0.3)
        yield Case("turns", name, world, partial(_turn, turn=turn), {"found": AT_MOST_5})
    for truth, at, least in (("U", 0.5, 0.95), ("V", 0.6, 0.6)):
        targets = {"found": (least, 1.0), "covered": (0.94, 1.0)}
        world = series(truth, 200, "even", sd=0.3)
        yield Case("turns", f"{truth}, 200 even", world, partial(_turn, at=at), targets)


def _counts() -> Iterator[Case]:
    exact = dict.fromkeys(["h01", "h12"], (0.0, 0.06))
    scattered = dict.fromkeys(["refuted", "supported"], (0.0, 0.08))
    for family, rows, size, mean, scatter in [
        ("binomial", 5, 10, 0.3, 0),
        ("binomial", 5, 30, 0.1, 0),
        ("binomial", 5, 30, 0.5, 0),
        ("binomial", 5, 100, 0.2, 0),
        ("poisson", 5, 1, 3, 0),
        ("poisson", 5, 1, 20, 0),
        ("binomial", 30, 20, 0.3, 0.7),
        ("poisson", 40, 1, 5, 0.5),
    ]:
        name = f"{family}, {rows} rows of {size}, mean {mean}{', overdispersed' if scatter else ''}"
        options = {"family": family, "trials" if family == "binomial" else "exposure": "size"}
        ask, targets = (_outcomes, scattered) if scatter else (_rejections, exact)
        yield Case("counts", name, counts(family, rows, size, mean, scatter), ask, targets, options)


CASES = (*_true_shapes(), *_errors(), *_clean(), *_power(), *_turns(), *_counts())
