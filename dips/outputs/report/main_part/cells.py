"""This module words the cells that the main part's tables of estimates share."""

from collections.abc import Iterable

from dips.core.records import Analysis
from dips.method.outcomes.measures import MEAN_CONTROL, MEAN_TREATED, RATIO
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.masking.events import events_and_sizes
from dips.outputs.report import times, wording
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.forest import Line, Panel
from dips.outputs.report.labels import capitalised
from dips.outputs.report.main_part.limits import doubts_of, failures_of

DOUBTED, WITHHELD = "\u2021", "withheld"
_MOST_ROWS = 30


def outcome_name(study: Findings, analysis: Analysis) -> str:
    """Name an outcome at the start of a row, with its horizon or its unit of time."""
    is_a_word = analysis.outcome.isalpha() and len(analysis.outcome) > 3
    name = capitalised(study.labels.event(analysis), analysis.outcome * (not is_a_word))
    if analysis.times and not analysis.horizon:
        unit = analysis.time_unit.removesuffix("s")
        return f"{name}, per " + (f"person-{unit}" if unit else "unit of time")
    return name + times.by_horizon(analysis)


def marked(label: str, findings: AnalysisFindings, *, is_doubted: bool) -> str:
    """Add to a row's label that its estimate is unsupported, or that it is in doubt."""
    if failures_of(findings):
        return f"{label} (not supported)"
    return f"{label} {DOUBTED}" if is_doubted else label


def marked_outcome(study: Findings, findings: AnalysisFindings) -> str:
    label = outcome_name(study, findings.analysis)
    return marked(label, findings, is_doubted=bool(doubts_of(findings)))


def counts(findings: AnalysisFindings) -> list[str]:
    """Return "events / patients" for each arm, or the patients alone."""
    pairs = events_and_sizes(findings.analysis, findings.diagnostics, findings.shown)
    # Of a count, the checks' events are the patients who had any, and not its total.
    is_binary = bool(findings.analysis.event)
    return [f"{events} / " * is_binary + size for events, size in pairs[::-1]]


def counts_heading(analyses: Iterable[AnalysisFindings]) -> str:
    every = [*analyses]
    heading = (
        "Events / patients" if any(e.analysis.event for e in every) else "Patients"
    )
    return heading + " reviewed" * all(each.diagnostics.review for each in every)


def means(findings: AnalysisFindings, prefix: str = "mean") -> list[str]:
    """Return the treated's and the controls' estimates of one quantity."""
    own = findings.headline_estimates
    like = own.get(f"{prefix}_difference", findings.effect)

    def cell(found: Estimate | None) -> str:
        if not found or found.step:
            return WITHHELD
        measure, places = found.definition, wording.decimals_like(found, like)
        return wording.number(measure.factor * found.estimate, places) + measure.unit

    names = (each.name.replace("mean", prefix) for each in (MEAN_TREATED, MEAN_CONTROL))
    both = [cell(own.get(name)) for name in names]
    return [WITHHELD] * 2 if WITHHELD in both else both  # as one gives the other


def effect(findings: AnalysisFindings, measure: str) -> str:
    """Return an estimate with its interval, or "" if there is no such measure."""
    if found := findings.headline_estimates.get(measure):
        return with_interval(found)
    return WITHHELD * any(each.name == measure for each in findings.kind.measures)


def with_interval(found: Estimate) -> str:
    # A narrow cell then breaks only between the estimate and its interval.
    text = wording.with_interval(found).replace(" to ", "\u00a0to\u00a0")
    return "about " * wording.is_coarse(found) + text


def effects_if_supported(
    findings: AnalysisFindings, measures: Iterable[str]
) -> list[str]:
    """Return a subgroup's or a variant's estimates, or blanks if a check failed."""
    return ["" if failures_of(findings) else effect(findings, m) for m in measures]


def interval(study: Findings) -> str:
    """Return " (95% CI)" for a column's heading, or "" if there are no intervals."""
    config = study.config
    return f" ({wording.percent(config.level)}\u00a0CI)" if config.replicates else ""


def effect_columns(
    study: Findings, analyses: Iterable[AnalysisFindings]
) -> dict[str, str]:
    """Return the heading of the difference and of any ratio, by the measure's name."""
    every = [measure for each in analyses for measure in each.kind.measures]
    headings = {}
    for name, general in {"difference": "Difference", RATIO.name: "Ratio"}.items():
        if labels := {each.label for each in every if each.name == name}:
            headings[name] = (general if len(labels) > 1 else labels.pop()) + interval(
                study
            )
    return headings


def direction(study: Findings, analyses: Iterable[AnalysisFindings]) -> str:
    """Say which arm is subtracted from which, and the unit of a difference in risks."""
    control, treated = wording.arms(study).in_a_sentence
    in_points = any(each.effect.definition.factor == 100 for each in analyses)
    return f"Each effect compares {treated} with {control}." + (
        " A difference in risks is in percentage points." * in_points
    )


def those_that_fit(study: Findings, rows_each: int) -> list[AnalysisFindings]:
    """Return every outcome if a table of them all is short, and otherwise the first."""
    fits = not rows_each or (rows_each + 1) * len(study.outcomes) <= _MOST_ROWS
    return study.outcomes if fits else study.outcomes[:1]


def panels(
    study: Findings, lines: Iterable[tuple[AnalysisFindings, list[Line]]]
) -> list[Panel]:
    """Put each outcome's lines in a panel. Differences in risks share one."""
    found: dict[str, list[Line]] = {}
    for findings, own in (lines := [*lines]):
        measure, name = (
            findings.effect.definition,
            outcome_name(study, findings.analysis),
        )
        label = measure.heading if measure.factor == 100 else f"{measure.label}: {name}"
        found.setdefault(label, []).extend(
            [Line(name, is_heading=True)] * (len(lines) > 1) + own
        )
    return [Panel(label, own) for label, own in found.items()]
