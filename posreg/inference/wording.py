"""Puts hypotheses and results into plain words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from posreg.display.summary import Summary
from posreg.geometry.basis import Harmonics
from posreg.inference.estimate import Diagnostic, Estimate, describe_variance
from posreg.inference.pvalues import SMALLEST_PVALUE, EverywhereTest, LikelihoodRatioTest

if TYPE_CHECKING:
    from posreg.inference.shape_result import ShapeTest


def name_derivative(subject: str, order: int) -> str:
    names = {0: "", 1: "the slope of ", 2: "the second derivative of "}
    return names.get(order, f"derivative {order} of ") + subject


def describe_interval(interval: tuple[float, float], within: float | None = None) -> str:
    """Write the ends with enough digits to resolve a thousandth of ``within``, or of its width."""
    width = within or interval[1] - interval[0]
    ends = []
    for end in interval:
        if math.isinf(end):
            ends.append("−∞" if end < 0 else "∞")
        elif math.isfinite(width) and width > 0 and end:
            digits = 3 + max(math.floor(math.log10(abs(end)) - math.log10(width)) + 1, 0)
            ends.append(f"{float(f'{end:.{digits + 3 * (within is None)}g}'):.15g}")
        else:
            ends.append(f"{end:.6g}")
    opening, closing = (
        "(" if math.isinf(interval[0]) else "[",
        ")" if math.isinf(interval[1]) else "]",
    )
    return f"{opening}{ends[0]}, {ends[1]}{closing}"


def describe_pvalue(test: LikelihoodRatioTest | EverywhereTest) -> str:
    if test.pvalue <= SMALLEST_PVALUE:
        return f"p < {SMALLEST_PVALUE:g}"
    if isinstance(test, EverywhereTest):
        return f"p = {test.pvalue:.3g}"
    if test.is_bound:
        return f"p ≤ {test.pvalue:.2g} (an upper bound)"
    if test.error > 1e-3 * test.pvalue:
        return f"p = {test.pvalue:.2g} ± {test.error:.1g}"
    return f"p = {test.pvalue:.3g}"


def extrapolation(estimate: Estimate, interval: tuple[float, float]) -> tuple[Diagnostic, ...]:
    domain = estimate.domain
    if domain is None or isinstance(estimate._basis, Harmonics):
        return ()
    slack = 1e-9 * (domain[1] - domain[0])
    if domain[0] - slack <= interval[0] and interval[1] <= domain[1] + slack:
        return ()
    message = (
        f"Extrapolation: the interval {describe_interval(interval)} reaches beyond the observed "
        f"range {describe_interval(domain)}, where the answer rests on the polynomial alone."
    )
    return (Diagnostic("extrapolation", message),)


def claim(result: ShapeTest) -> str:
    """The shape as a predicate, such as "increasing" or "at least 1"."""
    if not result.margin:
        return result.shape
    bound = f"at {'least' if result._sign > 0 else 'most'} {result._sign * result.margin:g}"
    noun = {1: "a slope", 2: "a second derivative"}.get(result._order)
    if noun is None:
        return bound
    return f"{result.shape} with {noun} of {bound}" if result.margin > 0 else f"of {noun} {bound}"


def null_claim(result: ShapeTest) -> str:
    if result.margin:
        noun = {0: "equal to", 1: "a line of slope", 2: "a parabola with second derivative"}
        return f"{noun[result._order]} {result._sign * result.margin:g}"
    return ("zero", "constant", "a straight line")[result._order]


def verdict(result: ShapeTest) -> str:
    level, shape = 1 - result.confidence_level, claim(result)
    subject = result.estimate._context.subject
    effect = result.h01.pvalue <= level
    if result.h12.pvalue <= level:
        text = f"The shape is refuted: {subject} is not {shape} over the whole interval."
        if effect:
            text += f" It is not {null_claim(result)} either, but that does not rescue the shape."
        return text
    if result.everywhere.pvalue <= level:
        return f"The shape is established: {subject} is {shape} at every point of the interval."
    if effect:
        return (
            "There is an effect in this direction, and the data are compatible with the shape. "
            f"But they do not show that {subject} is {shape} at every point."
        )
    return (
        f"The data do not decide: they show neither that {subject} is {shape} nor that it is not."
    )


def summarize(result: ShapeTest) -> Summary:
    context, level = result.estimate._context, 1 - result.confidence_level
    letter = "λ" if result.df is None else "β"
    questions = (
        ("Is there an effect of this shape? (h01)", result.h01, f"{letter}01"),
        ("Do the data contradict the shape? (h12)", result.h12, f"{letter}12"),
        ("Does it hold at every point? (everywhere)", result.everywhere, "least ratio"),
    )
    rows = [
        (
            question,
            "yes" if test.pvalue <= level else "not shown",
            f"{name} = {test.statistic + 0:.4g}",
            describe_pvalue(test),
        )
        for question, test, name in questions
    ]
    width = result.interval[1] - result.interval[0]
    stretches = " and ".join(describe_interval(part, width) for part in result.established)
    confidence = f"{100 * result.confidence_level:g}%"
    lines = [
        f"h01 tests that it is {null_claim(result)}, against the shape. h12 tests the shape, "
        "against any curve; a large p-value there is no proof of the shape.",
        f"With {confidence} simultaneous confidence, the shape holds for {context.x_label} in "
        f"{stretches}."
        if stretches
        else f"The {confidence} simultaneous band singles out no stretch where the shape holds.",
        f"Answers are at the {100 * level:.3g}% level. {describe_variance(result.df)}",
        *context.notes,
        *(f"Warning: {warning.message}" for warning in result.warnings),
    ]
    title = (
        f"Is {context.subject} {claim(result)} for {context.x_label} in "
        f"{describe_interval(result.interval)}?"
    )
    return Summary(
        title, ("question", "answer", "statistic", "p-value"), rows, lines, verdict(result)
    )
