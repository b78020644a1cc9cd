"""What may be concluded, once the checks on the errors have had their say."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, Self

from posreg.curves.basis import Interval
from posreg.curves.context import ERROR_FAULTS, Diagnostic
from posreg.curves.estimate import Estimate, describe_knots, recheck_of
from posreg.display import words
from posreg.display.records import strict_json
from posreg.display.summary import Printable, Summary
from posreg.inference.wording import Grounds

FORMAT_VERSION = 1
_STRENGTH = {"undecided": 0, "compatible": 1, "established": 2, "refuted": 2, "unreliable": 2}


def shape_claim(
    h01: float, h12: float, everywhere: float, model_free: float | None, misfit: bool, level: float
) -> tuple[str, float]:
    """The outcome if the errors are as stated, and the p-value on which it rests."""
    if model_free is None and h12 <= level:
        return ("unreliable" if misfit else "refuted"), h12
    if model_free is not None and model_free <= level:
        return "refuted", model_free
    if everywhere <= level and not misfit:
        return "established", everywhere
    return ("compatible" if h01 <= level else "undecided"), h01


def extrapolation(estimate: Estimate, interval: Interval) -> tuple[Diagnostic, ...]:
    domain, axis = estimate.domain, estimate.context.axis
    if domain is None or estimate.curve.basis.period is not None:
        return ()
    slack = 1e-9 * (domain[1] - domain[0])
    if domain[0] - slack <= interval[0] and interval[1] <= domain[1] + slack:
        return ()
    message = (
        f"Extrapolation: the interval {words.interval(interval, axis)} reaches beyond the observed "
        f"range {words.interval(domain, axis)}, where the answer rests on the model alone."
    )
    return (Diagnostic("extrapolation", message),)


def faults(warnings: Collection[Diagnostic]) -> list[str]:
    return list(dict.fromkeys(w.kind for w in warnings if w.kind in ERROR_FAULTS))


def has_misfit(estimate: Estimate) -> bool:
    return any(warning.kind == "lack_of_fit" for warning in estimate.warnings)


def is_sound(estimate: Estimate) -> bool:
    """Whether the checks leave both the curve and its errors standing."""
    return not (has_misfit(estimate) or faults(estimate.warnings))


class Checked(Printable):
    """A result that is worked out again, with other errors, when a check on the errors fails."""

    estimate: Estimate
    interval: Interval
    confidence_level: float

    @property
    def verdict(self) -> str:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _claim(self) -> tuple[str, float]:
        """The outcome if the errors are as stated, and the p-value on which it rests."""
        raise NotImplementedError

    def _repeat(self, estimate: Estimate) -> Self:
        raise NotImplementedError

    @property
    def recheck(self) -> Self | None:
        """The same analysis with the errors that a failed check calls for; otherwise None."""
        return self._review[0]

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The checks that failed, and extrapolation."""
        return self._review[1] + extrapolation(self.estimate, self.interval)

    @cached_property
    def outcome(self) -> str:
        """What may be concluded, in one word. With a ``recheck``, it is the recheck's."""
        if self.recheck is not None:
            return self.recheck.outcome
        claim = self._claim()[0]
        return "unreliable" if faults(self._review[1]) and claim != "undecided" else claim

    @cached_property
    def _review(self) -> tuple[Self | None, tuple[Diagnostic, ...]]:
        warnings, source = self.estimate.warnings, self.estimate.context.source
        if failed := faults(warnings):
            return self._remedied(failed), warnings
        # A check has little power in a small sample. So one that nearly failed counts too, but
        # only if its remedy withdraws the claim. On sound data that is rare.
        claim, pvalue = self._claim()
        for doubt in () if source is None else source.doubts(claim, pvalue):
            other = self._remedied([doubt.kind])
            if other is not None and _STRENGTH[other.outcome] < _STRENGTH[claim]:
                return other, (*warnings, doubt)
        return None, warnings

    def _remedied(self, kinds: Collection[str]) -> Self | None:
        try:
            estimate = recheck_of(self.estimate, kinds)
            other = None if estimate is None else self._repeat(estimate)
        except ValueError:  # The remedy leaves too small a model for this question.
            return None
        return other and (other.recheck or other)

    @property
    def _level(self) -> float:
        return 1 - self.confidence_level

    @cached_property
    def _grounds(self) -> Grounds:
        final = self.recheck or self
        kinds = [warning.kind for warning in final.warnings]
        remedied = faults(self.warnings) if self.recheck else []
        grounds = Grounds.of(final.estimate, self.interval, self.outcome, kinds, remedied)
        return replace(grounds, held=self.estimate.context.held) if self._asks_height else grounds

    @property
    def _asks_height(self) -> bool:
        """Whether adding a constant to the curve could change the answer."""
        return True

    def _record(self, own: dict[str, Any]) -> dict[str, Any]:
        """The keys that every stored result has, with the question's own."""
        record = {
            "format_version": FORMAT_VERSION,
            "outcome": self.outcome,
            "verdict": self.verdict,
            "interval": self.interval,
            "confidence_level": self.confidence_level,
            **own,
            "coef": self.estimate.coef.tolist(),
            "knots": self.estimate.knots,
            "model": self.estimate.context.model,
            "errors": self.estimate.context.errors,
            "notes": self.estimate.notes,
            "warnings": [asdict(warning) for warning in self.warnings],
            "recheck": self.recheck and self.recheck.to_dict(),
        }
        return dict(strict_json(record))

    def _summarize(
        self, title: str, questions: dict[str, str], moot: Collection[str], lines: Sequence[str]
    ) -> Summary:
        """``questions`` has one for each test, by the name of its attribute."""
        results, rows = [self] if self.recheck is None else [self.recheck, self], []
        for name, question in questions.items():
            tests = [getattr(result, name) for result in results]
            answer = "yes" if tests[0].pvalue <= self._level else "not shown"
            if answer == "yes" and (name in moot or self.outcome == "unreliable"):
                answer = "does not count"
            rows.append((f"{question} ({name})", answer, *(f"{test:p}" for test in tests)))
        header = ["p-value"] if self.recheck is None else ["recheck", "as first fitted"]
        final, heading = results[0].estimate, "Recheck" if self.recheck else "Model"
        model = f"{final.context.model} {describe_knots(final)}"
        lines = [
            *lines,
            f"Answers are at the {100 * self._level:.3g}% level.",
            f"{heading}: {model}" if model.strip() else "",
            *self.estimate.notes,
            *(f"Warning: {warning.message}" for warning in self.warnings),
        ]
        if self.recheck is not None:
            said = {warning.kind for warning in self.warnings} - set(ERROR_FAULTS)
            left = [warning for warning in final.warnings if warning.kind not in said]
            lines += [f"Warning, on the recheck: {warning.message}" for warning in left]
        return Summary(title, ("question", "answer", *header), rows, lines, self.verdict)
