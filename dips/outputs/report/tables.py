"""This module builds the report's tables as rows of text, with small counts hidden."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from dips.core.disclosure import Disclosure, step_places
from dips.core.records import (
    COMPETING,
    Analysis,
    CodeCounts,
    Coefficient,
    FlowStep,
    Manifest,
)
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.masking.follow_up import endings
from dips.outputs.masking.shown import MASKED, Shown
from dips.outputs.report import times, wording
from dips.outputs.report.arms import Arms
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.labels import Labels


def measure_label(found: Estimate, analysis: Analysis, study: Findings) -> str:
    """Name a measure with its unit, in the study's words for its arms and events."""
    measure, name = found.definition, study.labels
    competing = times.competing_event(analysis, study.config, name)
    head, stock, tail = measure.label.partition(times.UNNAMED)
    own = wording.arms(study).in_own_words
    competing += " as a competing event" * (competing != times.UNNAMED)
    label = own(head) + competing * bool(stock) + own(tail)
    unit = measure.unit
    if measure.quantity is not None and not (unit or measure.is_ratio):
        unit = analysis.time_unit
    elif analysis.time_unit and not (analysis.horizon or measure.is_ratio):
        unit = f"per person-{analysis.time_unit.removesuffix('s')}"
    return f"{label} ({unit})" if unit else label


def estimate_row(label: str, found: Estimate, like: Estimate) -> list[str]:
    """Format an estimate as a table row: label, estimate, interval, SE and p-value.

    It takes the decimal places of the estimate `like`, unless it is a ratio, is in
    other units, or was rounded by masking.
    """
    factor = found.definition.factor
    places = wording.decimals_like(found, like)
    return [
        label,
        wording.number(factor * found.estimate, places),
        wording.span(found, places, factor),
        "" if math.isnan(found.se) else wording.number(factor * found.se, places),
        wording.p_value(found.p_value),
    ]


def flow_rows(flow: tuple[FlowStep, ...], shown: Shown) -> list[list[str]]:
    """Return the cohort flow table: each step's treated, controls and unknown arm."""
    first, *losses, last = flow
    excluded = [f"Excluded: {step.step[0].lower()}{step.step[1:]}" for step in losses]
    names = [first.step, *excluded, last.step]
    return [
        [name, *map(shown.disclosure.text, (treated, control, unknown))]
        for name, (control, treated, unknown) in zip(names, shown.flow, strict=True)
    ]


def code_rows(tables: Iterable[CodeCounts], disclosure: Disclosure) -> list[list[str]]:
    """Return a row for each table of codes, counting its records used and left out.

    A table's total number of records is omitted, since it would reveal a hidden count.
    """
    return [
        [
            each.name,
            f"{each.codes:,}",
            disclosure.cell(each.used),
            *(
                disclosure.cell(count) if each.is_dated else "undated"
                for count in (each.too_late, each.too_early)
            ),
            *map(disclosure.cell, (each.incomplete, each.of_others)),
        ]
        for each in tables
    ]


def irregular_rows(manifest: Manifest, disclosure: Disclosure) -> list[list[str]]:
    """Return a row for each kind of odd record that building the cohort met.

    Even a large count is rounded, since it may be nearly one of the flow's.
    """
    return [
        [
            words,
            disclosure.roughly(count)
            if count >= disclosure.min_cell > 1
            else disclosure.cell(count),
        ]
        for words, count in manifest.irregular.items()
    ]


def follow_up_rows(findings: AnalysisFindings, study: Findings) -> list[list[str]]:
    """Return the follow-up table's rows: a label, then the treated and the controls.

    For a rate the one row is person-time. For a time to an event the rows say how
    follow-up ended, and give its mean length. Other outcomes have no rows.
    """
    analysis, diagnostics = findings.analysis, findings.diagnostics
    unit, size = times.shown_unit(analysis)
    if person_time := diagnostics.person_time:
        return [
            [
                f"Person-{unit or 'time'}, to three figures",
                *map(_three_figures, person_time[::-1]),
            ]
        ]
    if not (followed := diagnostics.followed):
        return []
    competing = times.competing_event(analysis, study.config, study.labels)
    named = f" ({competing})" * (competing != times.UNNAMED)
    labels = (
        "Event",
        f"Competing event{named}",
        "Censored earlier",
        "Followed to the horizon",
    )
    columns = (endings(followed, arm, findings.shown) for arm in (1, 0))
    rows = [list(row) for row in zip(labels, *columns, strict=True)]
    if not followed.ended[:, COMPETING].any():
        del rows[1]
    means = (_three_figures(each / size) for each in followed.mean_time[::-1])
    return [
        *rows,
        ["Mean follow-up, to the horizon" + f" ({unit})" * bool(unit), *means],
    ]


def _three_figures(value: float) -> str:
    """Format a number to three significant figures."""
    places = step_places(value) + 2 if value else 0
    return wording.number(round(value, places), max(places, 0))


def model_names(coefficients: Iterable[Coefficient], arms: Arms) -> list[str]:
    """Return a heading for each model, such as "Outcome (Controls)" for outcome_0."""
    models = dict.fromkeys(row.model.partition("_")[::2] for row in coefficients)
    return [
        name.capitalize() + (f" ({arms.headings[int(arm)]})" if arm else "")
        for name, arm in models
    ]


def selected_terms(
    coefficients: Sequence[Coefficient], shown: Shown, labels: Labels
) -> list[list[str]]:
    """Return a row for each selected term, with its standardised coefficient by model.

    The terms with the largest coefficients come first.
    """
    by_term: dict[str, dict[str, float]] = defaultdict(dict)
    for row in coefficients:
        if row.selected and row.term not in ("(intercept)", "(treatment)"):
            by_term[row.term][row.model] = row.standardised
    ranked = sorted(by_term.items(), key=lambda item: -max(map(abs, item[1].values())))
    models = dict.fromkeys(row.model for row in coefficients)

    def cell(term: str, value: float | None) -> str:
        """Format a term's coefficient, or mask it if the term's balance row is masked.

        In a model with one term, the coefficient gives the odds ratio of the term's
        two-by-two table, and so could reveal a small count.
        """
        if value is None:
            return ""
        return "masked" if shown.rows.get(term) == MASKED else wording.number(value, 2)

    return [
        [labels.heading(term), *(cell(term, own.get(m)) for m in models)]
        for term, own in ranked
    ]
