"""This module gives all the outcomes one table and one forest, and adds the curves."""

from collections.abc import Iterator
from functools import partial

from dips.config.choices import ESTIMATORS
from dips.core.naming import slug
from dips.core.records import COMPETING, EVENT
from dips.method.outcomes.time_to_event import HAZARD_RATIO
from dips.outputs.report import tables, times, wording
from dips.outputs.report.curves import has_curves, risk_curves
from dips.outputs.report.document import Block, Heading, Paragraph, Picture, Row, Table
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.forest import Line, Panel, forest
from dips.outputs.report.labels import capitalised
from dips.outputs.report.main_part import cells
from dips.outputs.report.main_part.limits import failures_of
from dips.outputs.report.main_part.target_trial import FOR_THE_AUTHORS

_MOST_IN_DETAIL, _MOST_CURVES = 3, 2
_FURTHER_ROWS = ("rmst", "time_lost", "competing")


def blocks(study: Findings) -> Iterator[Block]:
    yield Heading("Results")
    yield _table(study)
    if len(study.outcomes) > 1:
        yield Picture(
            "outcomes",
            "outcomes",
            partial(forest, _panels(study)),
            "The effect on each outcome",
            cells.direction(study, []) + " Orange marks the first outcome.",
        )
    yield from _follow_up(study, study.outcomes[0])
    followed = [each for each in study.outcomes if has_curves(each)]
    for each in followed[:_MOST_CURVES]:
        yield from _curves(study, each)
    if followed[_MOST_CURVES:]:
        yield Paragraph("The other outcomes' curves are in the appendix.", "small")


def _at_each_horizon(study: Findings) -> Iterator[AnalysisFindings]:
    """Yield each outcome's findings, and after it those at any later horizons."""
    later = [e for own in study.later_horizons if own.study for e in own.study.outcomes]
    for first in study.outcomes:
        yield first
        yield from (e for e in later if e.analysis.outcome == first.analysis.outcome)


def _table(study: Findings) -> Table:
    every, arms = [*_at_each_horizon(study)], wording.arms(study)
    columns = cells.effect_columns(study, every)
    if any(each.analysis.horizon for each in every):
        columns[HAZARD_RATIO.name] = HAZARD_RATIO.label + cells.interval(study)
    calibrates = any(map(_calibrated, every))
    rows = []
    for each in every:
        figures = [cells.effect(each, measure) for measure in columns]
        label = cells.marked_outcome(study, each)
        # Its events could be subtracted from those at the first horizon.
        is_later = not any(each is first for first in study.outcomes)
        counts = ["", ""] if is_later else cells.counts(each)
        own = [label, *counts, *cells.means(each), *figures]
        rows.append(Row(own + [_calibrated(each)] * calibrates))
        if len(study.outcomes) <= _MOST_IN_DETAIL and not is_later:
            rows += _further_rows(study, each, len(rows[-1].cells))
    quantities = {each.kind.quantity for each in every}
    if any(row.is_indented for row in rows):  # one of which is a mean time
        quantities.add("mean")
        columns["difference"] = f"Difference{cells.interval(study)}"
    headings = [*columns.values(), *["Calibrated"] * calibrates]
    adjusts = ESTIMATORS[study.config.headline].adjusts
    estimated = (
        f"{'Adjusted' if adjusts else 'Crude'} {' or '.join(sorted(quantities))}"
    )
    return Table(
        "outcomes",
        "Outcomes and estimated effects",
        ["Outcome", *arms.columns * 2, *headings],
        rows,
        [" ".join(_notes(study, every, rows))],
        groups=[
            *(("", 1), (cells.counts_heading(study.outcomes), 2)),
            *((estimated, 2), ("", len(headings))),
        ],
    )


def _further_rows(
    study: Findings, findings: AnalysisFindings, width: int
) -> Iterator[Row]:
    """Yield the rows of a restricted mean time and of a competing event's risk."""
    for prefix in _FURTHER_ROWS:
        if found := findings.headline_estimates.get(f"{prefix}_difference"):
            label = tables.measure_label(found, findings.analysis, study)
            label = label.replace(": difference", "").removesuffix(
                " (percentage points)"
            )
            own = [label, "", "", *cells.means(findings, prefix)]
            own.append(cells.effect(findings, found.measure))
            yield Row(own + [""] * (width - len(own)), is_indented=True)


def _calibrated(findings: AnalysisFindings) -> str:
    """Format the estimate calibrated by negative controls, or return "" if none."""
    found = findings.calibration
    if not (found and found.calibrated):
        return ""
    is_usual = found is findings.calibrations[0]
    return "odds ratio " * (not is_usual) + wording.with_interval(found.calibrated)


def _notes(
    study: Findings, every: list[AnalysisFindings], rows: list[Row]
) -> Iterator[str]:
    estimator = ESTIMATORS[study.config.headline]
    who = wording.population(study)
    yield f"Counts are unweighted. Estimates are by {estimator.label}, for {who}."
    yield cells.direction(study, every)
    if len({bool(each.analysis.event) for each in every}) > 1:
        yield "An outcome that is a count or a measurement gives only its patients."
    if any(each.analysis.horizon for each in every):
        yield "Events are counted up to the horizon, and the risks allow for censoring."
        yield "The hazard ratio is marginal, and covers the time up to the horizon."
    if any("competing_difference" in [m.name for m in e.kind.measures] for e in every):
        yield (
            "With a competing event, a risk is a cumulative incidence and the hazard "
            "ratio is cause-specific."
        )
    if any(each.diagnostics.review for each in study.outcomes):
        yield (
            "Where charts were reviewed, the counts are of those patients alone, and "
            "the estimates are for everyone."
        )
    partly_known = (e for e in study.outcomes if e.shown.with_outcome != e.shown.sizes)
    if any(not each.diagnostics.review for each in partly_known):
        yield "The patients counted are those whose outcome is known."
    if any(map(_calibrated, every)):
        yield (
            "What is calibrated, by the negative controls, is the ratio or a "
            "continuous outcome's difference."
        )
    if len(every) > len(study.outcomes):
        yield (
            "Each further horizon is a separate analysis, so its risks can differ a "
            "little from the curves. Its counts are left out, to hide any small one."
        )
    if any(each.analysis.event and not each.analysis.times for each in study.outcomes):
        yield f"The period over which events were counted: {FOR_THE_AUTHORS}."
    for later in study.later_horizons:
        if later.skipped:
            yield f"A later horizon ({later.name}) could not be fitted. {later.skipped}"
    texts = [text for row in rows for text in row.cells]
    if any(text.endswith(cells.DOUBTED) for text in texts):
        yield f"{cells.DOUBTED} A check raised a doubt: see Limitations."
    if any(text == cells.WITHHELD or "about " in text for text in texts):
        yield "A figure is withheld or rounded where it would reveal a small count."


def _panels(study: Findings) -> list[Panel]:
    """Give the ratios one panel, and the differences of continuous outcomes another."""
    found: dict[str, list[Line]] = {}
    labels = {
        e.kind.comparable_measures[0].label for e in study.outcomes if e.kind.has_ratios
    }
    for each in study.outcomes:
        estimate = each.headline_estimates.get(each.kind.comparable_measures[0].name)
        axis = "Difference, in SDs of the outcome (the figures are in its own units)"
        if each.kind.has_ratios:
            axis = f"{'Ratio' if len(labels) > 1 else min(labels)} (log scale)"
        name = cells.outcome_name(study, each.analysis)
        line = Line(name, estimate, each is study.outcomes[0], unit=each.unit)
        if failures_of(each) or not estimate:
            line = Line(name, text="not supported" if estimate else cells.WITHHELD)
        found.setdefault(axis, []).append(line)
    return [Panel(axis, lines) for axis, lines in found.items()]


def _follow_up(study: Findings, findings: AnalysisFindings) -> Iterator[Table]:
    if not (rows := tables.follow_up_rows(findings, study)):
        return
    analysis = findings.analysis
    median = f"Median follow-up was {times.median_follow_up(analysis)}."
    yield Table(
        "follow_up",
        f"Follow-up for {study.labels.event(analysis)}",
        ["Follow-up", *wording.arms(study).columns],
        [*map(Row, rows)],
        [] if analysis.horizon else [median],
    )


def _curves(study: Findings, findings: AnalysisFindings) -> Iterator[Picture]:
    analysis, config = findings.analysis, study.config
    note = f"The curves are by {ESTIMATORS[findings.headline].label}"
    if config.replicates:
        note += f", with pointwise {wording.percent(config.level)} bands"
    note += ". The numbers at risk are unweighted."
    if config.min_cell > 1:
        note += (
            f" Straight lines join times at least {config.min_cell} events apart, so "
            "that no step is one patient's, and \u2248 marks a rounded number."
        )
    event, name = study.labels.event(analysis), slug(analysis.outcome)
    draw = partial(risk_curves, findings, study)
    yield Picture(
        "curves",
        f"{name}-curves",
        partial(draw, EVENT),
        f"Risk of {event} over time",
        note,
    )
    if findings is study.outcomes[0] and has_curves(findings, COMPETING):
        competing = times.competing_event(analysis, config, study.labels)
        yield Picture(
            "competing",
            f"{name}-competing",
            partial(draw, COMPETING),
            capitalised(f"risk of {competing} before {event}", ""),
            "A treatment that raises this risk leaves fewer patients to have the "
            f"outcome, so read this figure with the last. {note}",
        )
