"""This module gives the outcomes that came from chart review a table of their own."""

from collections.abc import Iterator

from dips.outputs.masking.events import events_and_sizes
from dips.outputs.report import chart_review, wording
from dips.outputs.report.document import Block, Heading, Row, Table
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.main_part import cells


def blocks(study: Findings) -> Iterator[Block]:
    if not (reviewed := [e for e in study.outcomes if e.diagnostics.review]):
        return
    measures = sorted({chart_review.accuracy(each)[0] for each in reviewed})
    rows = [_row(study, each) for each in reviewed]
    ways = ["With surrogates", "Without"]
    yield Heading("Chart review", 3)
    yield Table(
        "chart_review",
        "The chart review, and what the surrogates added to it",
        [
            *("Outcome", *wording.arms(study).columns, *ways),
            *("With surrogates", "Reviewed charts alone", "Charts needed alone"),
        ],
        rows,
        [" ".join(_notes(study, reviewed, measures, rows))],
        groups=[
            *(("", 1), ("Charts reviewed", 2), (" or ".join(measures), 2)),
            *((f"Difference{cells.interval(study)}", 2), ("", 1)),
        ],
    )


def _row(study: Findings, findings: AnalysisFindings) -> Row:
    pairs = events_and_sizes(findings.analysis, findings.diagnostics, findings.shown)
    accuracies = (
        text or cells.WITHHELD for text in chart_review.accuracy(findings)[1:]
    )
    alone = chart_review.from_the_reviewed(findings)
    return Row(
        [
            cells.outcome_name(study, findings.analysis),
            *(size for _, size in pairs[::-1]),
            *accuracies,
            cells.effect(findings, findings.effect.measure),
            cells.with_interval(alone) if alone else cells.WITHHELD,
            chart_review.worth(findings) or "n/a",
        ]
    )


def _notes(
    study: Findings, reviewed: list[AnalysisFindings], names: list[str], rows: list[Row]
) -> Iterator[str]:
    meanings = {
        "AUC": "the area under the ROC curve",
        "R\u00b2": "the share of the variance explained",
    }
    yield (
        f"{' and '.join(f'{name} is {meanings[name]}' for name in names)}, when each "
        "reviewed patient's outcome is predicted from the other patients' charts. "
        "Without the surrogates, the predictors are the treatment and the covariates."
    )
    yield cells.direction(study, reviewed)
    yield (
        "The estimate from the reviewed charts alone is weighted for confounding and "
        "for the chance of review. The last column is what the surrogates were worth: "
        "how many charts that estimate would need to be as precise as the main one."
    )
    for clause in dict.fromkeys(map(chart_review.assumption, reviewed)):
        yield f"Both estimates assume that {clause}."
    yield "They take the review to be right."
    if any(text == cells.WITHHELD for row in rows for text in row.cells):
        yield "A figure is withheld where it would reveal a small count."
