"""A methods paragraph that can be pasted into a paper as it is."""

from __future__ import annotations

import posreg
from posreg.curves.estimate import describe_knots
from posreg.display import amounts, words
from posreg.workflow.checklist import Check, rows_of
from posreg.workflow.findings import Findings
from posreg.workflow.study import Study

PAPER = (
    "Kato, N. and Kuriki, S. (2011), Likelihood ratio tests for positivity in polynomial "
    "regressions, arXiv:1108.1033"
)


def methods_paragraph(study: Study, findings: Findings, checks: list[Check]) -> str:
    size, level = findings.sizes[0], study.result.confidence_level
    sentences = [
        *_model(study),
        *_checks(study, checks),
        findings.tests,
        f"At the {amounts.percent(round(1 - level, 12))} level, the outcome was "
        f"“{study.result.outcome}”.",
        f"{size.label}: {size.value} ({amounts.percent(level)} confidence interval {size.limits}).",
        f"Computations used posreg {posreg.__version__}, which builds on {PAPER}.",
    ]
    return " ".join(sentence for sentence in sentences if sentence)


def _model(study: Study) -> list[str]:
    data, options, context = study.data, study.options, study.curve.context
    opening = f"We modelled {data.y_name} as a curve in {data.x_name}"
    if data.groups:
        opening += f", comparing {data.groups[1]} with {data.groups[0]}"
    if options.covariate_list:
        opening += f", adjusted for {words.listed(list(map(str, options.covariate_list)))}"
    for role in ("weights", "trials", "exposure"):
        if (column := getattr(options, role)) is not None:
            opening += f", with {column} as the {role}"
    rows = rows_of(data)
    dropped = [
        f"{words.count(d['count'], rows['unit'])} with {d['reason']}" for d in rows["dropped"]
    ]
    return [
        f"{opening}.",
        context.model.replace("; its coefficients are those of the B-splines", ""),
        describe_knots(study.curve),
        f"We left out {words.listed(dropped)}." if dropped else "",
        f"The inference assumes {context.assumes}.",
    ]


def _checks(study: Study, checks: list[Check]) -> list[str]:
    def faults(status: str) -> str:
        found = [check for check in checks if check.status == status]
        return words.listed([f"{check.fault}{_evidence(check.pvalue)}" for check in found])

    sentences = []
    if study.result.recheck is not None:
        sentences.append(
            f"A first fit assumed {study.result.estimate.context.assumes}, but its checks "
            f"suggested that {faults('allowed for') or 'this was wrong'}; all results are from the "
            "second fit."
        )
    if failed := faults("failed"):
        sentences.append(f"Checks on the reported fit found that {failed}.")
    if close := faults("borderline"):
        sentences.append(f"There was some sign that {close}.")
    if all(check.status == "not needed" for check in checks):
        sentences.append("These data leave no assumption of the reported fit that can be checked.")
    return sentences or ["No check on the model failed."]


def _evidence(pvalue: float | None) -> str:
    return "" if pvalue is None else f" ({amounts.pvalue(pvalue)})"
