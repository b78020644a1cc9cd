"""What each kind of question has to say for itself, in a report and in a methods paragraph."""

from __future__ import annotations

from dataclasses import dataclass

import posreg
from posreg.display import amounts, words
from posreg.geometry.search import Stretches
from posreg.inference.hypothesis import parse_shapes
from posreg.inference.outcome import is_sound
from posreg.inference.thresholds import ThresholdTest
from posreg.inference.wording import ShapePhrases
from posreg.workflow import sizes
from posreg.workflow.sizes import Size
from posreg.workflow.study import Study


@dataclass(frozen=True)
class Findings:
    question: str
    sizes: list[Size]
    """The one that matters most comes first."""
    answer: tuple[str, str] | None
    """A label and a value, for what the question finds besides its outcome."""
    legend: str
    """How to read what this question adds to the picture."""
    tests: str
    """The sentences of the methods paragraph."""


def findings_of(study: Study) -> Findings:
    match final := study.final:
        case posreg.ShapeTest():
            return _shape(study, final)
        case posreg.TurnTest():
            return _turn(study, final)
        case posreg.EquivalenceTest():
            return _equivalence(study, final)
        case ThresholdTest():
            return _threshold(study, final)


def _shape(study: Study, final: posreg.ShapeTest) -> Findings:
    shapes, subject = parse_shapes(final.shape), _subject(final.estimate)
    phrases, orders = ShapePhrases.of(shapes, final.margin), {shape.order for shape in shapes}
    found = _heights(study) if 0 in orders else [sizes.overall(study)]
    if 2 in orders:
        found.append(sizes.bend(study))
    law = "chi-bar-squared laws"
    if final.df is not None:
        law = f"beta-mixture laws on {round(final.df, 1):,g} degrees of freedom"
    tests = (
        f"We asked whether {subject} is {phrases.claim} {_where(study)}, by likelihood ratio tests "
        f"with {law} (Kato and Kuriki, 2011). The test that it is {phrases.null}, against this "
        f"shape, gave {_p(final.h01)}. The test of the shape against any other curve of the model "
        f"gave {_p(final.h12)}. An intersection-union test that the shape holds at every point "
        f"gave {_p(final.everywhere)}."
    )
    if final.model_free is not None:
        tests += (
            " A test of the shape that assumes no formula for the curve, and is the one that "
            f"can refute it, gave {_p(final.model_free)}."
        )
    legend = (
        f"The dashed line is the closest curve that is {phrases.claim}; where it lies on the fit, "
        "the two agree."
    )
    if final.shown:
        legend += f" The green bar marks where the model shows it to be {phrases.claim}."
        if orders == {0}:
            legend += " That asks about one side only, so it can reach further than the shading."
    response = final.estimate.context.response
    if response is not None and orders == {1} and not final.margin:
        subject = f"the {response.label}"  # It rises and falls with its link.
    return Findings(
        f"Is {subject} {phrases.claim}, {_where(study)}?",
        found,
        (f"Where the model shows it to be {phrases.claim}", _stretches(study, final.shown)),
        legend,
        tests,
    )


def _turn(study: Study, final: posreg.TurnTest) -> Findings:
    subject, turn = _subject(final.estimate), final.turn
    tests = (
        f"We asked whether {subject} has a {turn} {_where(study)}, by projection onto cones of "
        "curves (after Kato and Kuriki, 2011), with tests that assume no formula for the curve. "
        f"The test that there is no {turn} gave {_p(final.exists)}. The test that the curve has no "
        f"other turn gave {_p(final.single)}."
    )
    found, answer = [sizes.overall(study)], None
    legend = "The green bar covers each place where a single turn could be, whatever the curve."
    if final.fitted_turn is not None:
        legend += " The dot is the fit's own turn, and the pink bar holds if the model is right."
    if final.outcome == "established":
        if final.fitted_turn is not None:
            found = sizes.change_around(study, final.fitted_turn)
            tests += " The intervals for changes to and from the turn allow for its estimation."
        if final.location:
            answer = f"Where the {turn} is, if there is just one", _stretches(study, final.location)
    question = f"Does {subject} have a {turn}, {_where(study)}?"
    return Findings(question, found, answer, legend if final.location else "", tests)


def _equivalence(study: Study, final: posreg.EquivalenceTest) -> Findings:
    subject, margin = _subject(final.estimate), f"±{final.margin:g}"
    least = f"±{final.smallest_margin:.4g}" if is_sound(final.estimate) else "none"
    tests = (
        f"We asked whether {subject} is within {margin} at every point, {_where(study)}. Two "
        "one-sided tests at every point, joined by the intersection-union principle, "
        f"gave {_p(final.within)}."
    )
    return Findings(
        f"Is {subject} within {margin} at every point, {_where(study)}?",
        _heights(study),
        ("Smallest margin that can be claimed", least),
        "The curve is shown to be within the margin if all the shading lies between the two lines.",
        tests,
    )


def _threshold(study: Study, final: ThresholdTest) -> Findings:
    subject = _subject(final.estimate)
    tests = (
        f"We asked where {subject} is {final.claim}, {_where(study)}, by an exact one-sided "
        f"{amounts.percent(final.confidence_level)} confidence band that holds at every point at "
        f"once. The test that it is nowhere {final.claim} gave {_p(final.somewhere)}."
    )
    return Findings(
        f"Where is {subject} {final.claim}, {_where(study)}?",
        _heights(study),
        (f"Where the model shows it to be {final.claim}", _stretches(study, final.shown)),
        "The green bar marks where the shading clears the threshold." if final.shown else "",
        tests,
    )


def _heights(study: Study) -> list[Size]:
    """For a question about the curve's values, and not its slope."""
    anchor = study.result.estimate.context.anchor
    if anchor is None or study.curve.curve.basis.period is not None:
        return [*([sizes.average(study)] if anchor is None else []), sizes.overall(study)]
    return [sizes.change(study, anchor, max(study.reach, key=lambda end: abs(end - anchor)))]


def _p(test: posreg.LikelihoodRatioTest | posreg.EverywhereTest) -> str:
    return amounts.pvalue(test.pvalue, getattr(test, "is_bound", False))


def _subject(estimate: posreg.Estimate) -> str:
    """A claim about the curve is none about single values."""
    context = estimate.context
    return f"mean {context.subject}" if context.subject == context.y_label else context.subject


def _where(study: Study) -> str:
    context = study.result.estimate.context
    return f"for {context.x_label} {words.span(study.result.interval, context.axis)}"


def _stretches(study: Study, stretches: Stretches) -> str:
    if not stretches:
        return "no single stretch" if is_sound(study.final.estimate) else "none, as a check failed"
    if stretches == (study.result.interval,):
        return "the whole range"
    return words.spans(stretches, study.curve.context.axis, study.reach)
