"""Verdicts: the outcome first, then what it rests on, in words that a client can read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from posreg.curves.basis import Interval
from posreg.curves.context import ERROR_FAULTS
from posreg.curves.estimate import Estimate
from posreg.display import words
from posreg.display.axis import Axis
from posreg.geometry.search import Stretches
from posreg.inference.hypothesis import Shape


@dataclass(frozen=True)
class Grounds:
    """What any verdict says besides its own finding."""

    outcome: str
    subject: str
    x_label: str
    axis: Axis
    interval: Interval
    model: str
    assumes: str
    standing: Sequence[str]
    """The kinds of warning on the fit that gave the outcome."""
    remedied: Sequence[str]
    held: Sequence[str] = ()
    """Where the covariates are held, if the question is about the curve's height."""

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        interval: Interval,
        outcome: str,
        standing: Sequence[str],
        remedied: Sequence[str],
    ) -> Grounds:
        context, model = estimate.context, estimate.curve.basis.describe()
        names = context.subject, context.x_label, context.axis
        return cls(outcome, *names, interval, model, context.assumes, standing, remedied)

    @property
    def where(self) -> str:
        return f"for {self.x_label} {words.span(self.interval, self.axis)}"

    @property
    def misfit(self) -> bool:
        return "lack_of_fit" in self.standing

    def spans(self, stretches: Stretches) -> str:
        return f"for {self.x_label} {words.spans(stretches, self.axis, self.interval)}"

    def modelled(self) -> str:
        return f"the assumption that the curve is {self.model}, with {self.assumes}"

    def unmodelled(self) -> str:
        return f"the assumption of {self.assumes}, with no formula for the curve"

    def complete(self, *sentences: str) -> str:
        """Add what the checks found. If they leave nothing standing, say only that."""
        unmended = [ERROR_FAULTS[kind] for kind in self.standing if kind in ERROR_FAULTS]
        if self.outcome == "unreliable":
            reasons = unmended or ["the model misses a pattern in the data"]
            return (
                f"Unreliable: no conclusion about {self.subject} can be drawn. The checks found "
                f"that {words.listed(reasons)}, and no remedy could be applied, so the p-values "
                f"are unreliable. They rest on {self.modelled()}."
            )
        text = " ".join(sentence for sentence in sentences if sentence)
        if self.held:
            held = words.listed(self.held if len(self.held) < 6 else [*self.held[:4], "so on"])
            text += f" The curve is that with {held}. Other values would move it up or down."
        if self.remedied:
            found = words.listed([ERROR_FAULTS[kind] for kind in self.remedied])
            text += f" The checks suggest that {found}, and this answer allows for that."
        if "extrapolation" in self.standing:
            text += " Part of that range lies beyond the data."
        return text


@dataclass(frozen=True)
class ShapePhrases:
    claim: str
    """The shape as a predicate, such as "increasing" or "at least 1"."""
    null: str
    """The null hypothesis of h01, such as "constant"."""

    @classmethod
    def of(cls, shapes: Sequence[Shape], margin: float) -> ShapePhrases:
        first = shapes[0]
        if not margin:
            null = ("zero", "constant", "a straight line")[first.order]
            return cls(words.listed([shape.name for shape in shapes]), null)
        value = f"{first.sign * margin:g}"
        null = ("equal to", "a line of slope", "a parabola with second derivative")[first.order]
        claim = f"at {'least' if first.sign > 0 else 'most'} {value}"
        if first.order:
            noun = "a slope" if first.order == 1 else "a second derivative"
            claim = f"{first.name} with {noun} of {claim}" if margin > 0 else f"of {noun} {claim}"
        return cls(claim, f"{null} {value}")


def shape_verdict(
    grounds: Grounds, phrases: ShapePhrases, model_lacks_it: bool, is_model_free: bool
) -> str:
    subject, where, shape = grounds.subject, grounds.where, phrases.claim
    if grounds.outcome == "refuted":
        rests = grounds.unmodelled() if is_model_free else grounds.modelled()
        return grounds.complete(
            f"Refuted: {subject} is not {shape} over the whole range, {where}.",
            f"The shape is refuted on {rests}.",
        )
    if grounds.outcome == "established":
        return grounds.complete(
            f"Established: {subject} is {shape} at every point, {where}.",
            f"The shape is established on {grounds.modelled()}.",
        )
    if grounds.outcome == "compatible":
        finding = (
            f"Compatible: there is an effect in this direction, so {subject} is not {phrases.null} "
            f"{where}. The data are compatible with its being {shape}, but they do not show that "
            "it is so at every point."
        )
    else:
        finding = (
            f"Undecided: the data do not decide whether {subject} is {shape} {where}. "
            "They show neither that it is nor that it is not."
        )
    remark = "That model misses a pattern in the data." if grounds.misfit else ""
    if model_lacks_it:
        remark += (
            " The fitted model lacks the shape, but a curve with the shape could have given "
            "these data."
        )
    return grounds.complete(
        finding, f"The model was {grounds.model}, with {grounds.assumes}.", remark.strip()
    )


def stretches_line(
    grounds: Grounds, phrases: ShapePhrases, shown: Stretches, confidence_level: float
) -> str:
    confidence = f"{100 * confidence_level:g}% confidence"
    if grounds.misfit or any(kind in ERROR_FAULTS for kind in grounds.standing):
        return "The model failed a check, so no stretch is singled out as having the shape."
    if grounds.outcome == "established" and shown != (grounds.interval,):
        return ""  # The band allows for picking a stretch, so it may show less than the verdict.
    if not shown:
        return f"No single stretch is shown to be {phrases.claim} with {confidence}."
    where = grounds.spans(shown)
    line = f"With {confidence}, in the fitted model, it is {phrases.claim} {where}."
    if shown == (grounds.interval,) or grounds.outcome == "refuted":
        return line
    if grounds.outcome == "established":
        return f"{line} That comes from a band, which is more cautious than the test above."
    return f"{line} The shape may hold elsewhere too, but the data do not show it."
