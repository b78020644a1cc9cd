"""The sizes that go with an answer, each named and written in the user's terms."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from posreg.display import amounts
from posreg.inference import effects
from posreg.inference.effects import Effect
from posreg.workflow.study import Study

_RATIOS = {"binomial": "odds ratio", "poisson": "rate ratio"}


@dataclass(frozen=True)
class Size:
    label: str
    effect: Effect
    kind: str = "difference"
    """Or "level", which takes no plus sign; or "ratio"."""
    remark: str = ""

    @property
    def value(self) -> str:
        text = self._write(self.effect.value)
        return f"+{text}" if self.kind == "difference" and self.effect.value > 0 else text

    @property
    def limits(self) -> str:
        return f"{self._write(self.effect.lower)} to {self._write(self.effect.upper)}"

    def _write(self, value: float) -> str:
        if self.kind == "ratio":
            return amounts.ratio(value)
        return amounts.amount(value, (self.effect.upper - self.effect.lower) / 2)


def change(study: Study, start: float, end: float) -> Size:
    curve, remark = study.curve, ""
    effect = effects.change(curve, start, end, study.result.confidence_level)
    if not study.data.covariate_names:
        first, last = (_height(study, float(curve(x)), effect) for x in (start, end))
        remark = f"The fitted curve goes from {first} to {last}."
    return _difference(study, effect, start, end, remark)


def change_around(study: Study, turn: float) -> list[Size]:
    """Up to the fitted turn, and after it."""
    (low, high), level = study.reach, study.result.confidence_level
    before, after = (
        effects.change_to_chosen(study.curve, end, turn, study.reach, level) for end in (low, high)
    )
    return [_difference(study, before, low, turn), _difference(study, -after, turn, high)]


def average(study: Study) -> Size:
    data, context = study.data, study.curve.context
    effect = effects.average(study.curve, study.reach, study.result.confidence_level)
    where = f"for {data.x_name} {_span(study, *study.reach)}"
    if data.family and data.groups:
        return Size(f"Average {_ratio_name(study)}, {where}", effect.as_ratio(), "ratio")
    kind = "difference" if data.groups else "level"
    remark = "It is for covariates at zero." if data.covariate_names and not data.groups else ""
    return Size(f"Average {context.y_label}, {where}", effect, kind, remark)


def bend(study: Study) -> Size:
    effect = effects.bend(study.curve, study.reach, study.result.confidence_level)
    label = (
        f"Bend: how far the middle of the curve lies {'above' if effect.value > 0 else 'below'} "
        "the straight line between its ends"
    )
    return Size(label, effect if effect.value > 0 else -effect, "level", _link_scale(study))


def overall(study: Study) -> Size:
    """From one end to the other; or, where a cycle makes them the same, from lowest to highest."""
    (low, high), curve = study.reach, study.curve
    if not math.isclose(high - low, curve.curve.basis.period or math.inf):
        return change(study, low, high)
    effect = effects.swing(curve, study.reach, study.result.confidence_level)
    return Size(f"Swing in {curve.context.y_label}, from lowest to highest", effect, "level")


def _difference(study: Study, effect: Effect, start: float, end: float, remark: str = "") -> Size:
    data, where = study.data, f"as {study.data.x_name} goes {_span(study, start, end)}"
    if not data.family:
        return Size(f"Change in {study.curve.context.subject} {where}", effect, remark=remark)
    if data.groups:
        label = f"Factor by which the {_ratio_name(study)} changes {where}"
    else:
        label = (
            f"{_RATIOS[data.family].capitalize()} for {data.y_name}, at {data.x_name} "
            f"{study.place(end)} against {study.place(start)}"
        )
    return Size(label, effect.as_ratio(), "ratio", remark)


def _link_scale(study: Study) -> str:
    return f"It is measured in the {study.curve.context.y_label}." if study.data.family else ""


def _ratio_name(study: Study) -> str:
    data = study.data
    return (
        f"{_RATIOS[str(data.family)]} for {data.y_name} ({data.groups[1]} against {data.groups[0]})"
    )


def _span(study: Study, start: float, end: float) -> str:
    return f"from {study.place(start)} to {study.place(end)}"


def _height(study: Study, value: float, beside: Effect) -> str:
    """A value of the curve, on the scale of the data."""
    data, response = study.data, study.curve.context.response
    if not data.family:
        return amounts.amount(value, (beside.upper - beside.lower) / 2)
    if data.family == "binomial" and response is not None:
        return f"{float(response.inverse_link(np.array(value))):.1%}"
    return amounts.ratio(Effect(value, value, value).as_ratio().value)
