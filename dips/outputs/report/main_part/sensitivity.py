"""This module says how far the result depends on choices and on hidden confounding."""

from collections.abc import Iterator
from functools import partial

from dips.core.naming import slug
from dips.errors import in_prose
from dips.outputs.report import controls, figures, wording
from dips.outputs.report.confounding import Confounding, e_value_in_words
from dips.outputs.report.document import Block, Heading, Paragraph, Picture, Row, Table
from dips.outputs.report.findings import AnalysisFindings, Findings, VariantFindings
from dips.outputs.report.forest import Line, forest
from dips.outputs.report.main_part import cells
from dips.outputs.report.main_part.limits import doubts_of, failures_of
from dips.outputs.report.settings import changes_in_words

_MAIN = "Main analysis"


def blocks(study: Findings) -> Iterator[Block]:
    first = study.outcomes[0]
    parts = [
        *_variants(study),
        *_estimators(study, first),
        *_hidden_confounding(study, first),
        *_negative_controls(study),
    ]
    yield from [Heading("Sensitivity analyses"), *parts] if parts else []


def outcomes_shown(study: Findings) -> list[AnalysisFindings]:
    """Return the outcomes that need no table of variants in the appendix."""
    return cells.those_that_fit(study, len(study.variants))


def _variants(study: Findings) -> Iterator[Block]:
    if not study.variants:
        return
    shown = outcomes_shown(study)
    yield table(study, shown)
    lines = ((each, [*_lines(study, each)]) for each in shown)
    yield Picture(
        "variants",
        "variants",
        partial(forest, cells.panels(study, lines)),
        "The effect in each sensitivity analysis",
        cells.direction(study, []),
    )
    if len(shown) < len(study.outcomes):
        text = "The other outcomes' sensitivity analyses are in the appendix."
        yield Paragraph(text, "small")


def _counterpart(
    study: Findings, variant: VariantFindings, main: AnalysisFindings
) -> AnalysisFindings | None:
    """Return a variant's findings for an outcome.

    If it has none of the study's outcomes, its first stands beside the study's first.
    """
    if not variant.study:
        return None
    own = {each.analysis.outcome: each for each in variant.study.outcomes}
    is_apart = not own.keys() & {each.analysis.outcome for each in study.outcomes}
    if is_apart and main is study.outcomes[0]:
        return variant.study.outcomes[0]
    return own.get(main.analysis.outcome)


def table(study: Findings, outcomes: list[AnalysisFindings]) -> Table:
    """Tabulate these outcomes' estimates in the main analysis and in each variant."""
    measures, rows = cells.effect_columns(study, outcomes), []
    new_doubts: dict[str, dict[str, None]] = {each.name: {} for each in study.variants}

    def row(label: str, each: AnalysisFindings, *, is_doubted: bool) -> list[str]:
        sizes = map(each.shown.disclosure.text, each.shown.sizes[::-1])
        effects = cells.effects_if_supported(each, measures)
        return [cells.marked(label, each, is_doubted=is_doubted), *sizes, *effects]

    for main in outcomes:
        name = cells.outcome_name(study, main.analysis)
        label = f"{name}: main analysis" if outcomes[1:] else _MAIN
        rows.append(Row(row(label, main, is_doubted=False), is_heading=True))
        known = {check.name for check in main.checks if check.is_doubt}
        for variant in study.variants:
            state = "not fitted" if variant.skipped else "not analysed"
            own = [variant.name, "", "", state, *[""] * (len(measures) - 1)]
            if found := _counterpart(study, variant, main):
                new = [c.name.lower() for c in doubts_of(found) if c.name not in known]
                new_doubts[variant.name] |= dict.fromkeys(new)
                own = row(variant.name, found, is_doubted=bool(new))
            rows.append(Row(own, is_indented=True))
    has_ranges = any(" to " in size for each in rows for size in each.cells[1:3])
    ranges = " A size is a range where subtraction could reveal a small count."
    notes = [
        f"{cells.direction(study, outcomes)}{ranges * has_ranges} Each analysis "
        "changes only this:"
    ]
    for variant in study.variants:
        note = f"{variant.name}: {changes_in_words(variant.changes)}."
        arms = variant.study and wording.arms(variant.study)
        if variant.study and arms != wording.arms(study):
            note += (
                f" {cells.direction(variant.study, [])} Its columns are in that order."
            )
        if variant.skipped:
            note += f" It could not be fitted. {variant.skipped}"
        elif names := new_doubts[variant.name]:
            note += f" {cells.DOUBTED} Unlike the main analysis, it did not pass the"
            note += f" check of {in_prose(names)}."
        notes.append(note)
    event = f" for {study.labels.event(outcomes[0].analysis)}" * (not outcomes[1:])
    return Table(
        "variants",
        f"Sensitivity analyses{event}",
        ["Analysis", *wording.arms(study).columns, *measures.values()],
        rows,
        notes,
        groups=[("", 1), ("Patients", 2), ("", len(measures))],
    )


def _lines(study: Findings, main: AnalysisFindings) -> Iterator[Line]:
    yield Line(_MAIN, main.effect, stands_out=True)
    for variant in study.variants:
        if not (found := _counterpart(study, variant, main)):
            text = "not fitted" if variant.skipped else "not analysed"
            yield Line(variant.name, text=text)
        elif failures_of(found):
            yield Line(variant.name, text="not supported")
        elif found.effect.definition.heading != main.effect.definition.heading:
            yield Line(variant.name, text="on another scale")
        else:
            yield Line(variant.name, found.effect)


def _estimators(study: Findings, findings: AnalysisFindings) -> Iterator[Picture]:
    if findings.differences[1:]:
        yield Picture(
            "estimators",
            f"{slug(findings.analysis.outcome)}-forest",
            partial(figures.estimators, findings),
            f"The effect on {study.labels.event(findings.analysis)}, by estimator",
            figures.about_estimators(findings) + _other_intervals(study, findings),
        )


def _other_intervals(study: Findings, findings: AnalysisFindings) -> str:
    """Say how the comparators' intervals are made, if not as the headline's."""
    config = study.config
    differ = findings.student_intervals and config.replicates and not config.imputation
    return " The other estimators' intervals are their replicates' percentiles." * bool(
        differ
    )


def _hidden_confounding(study: Findings, findings: AnalysisFindings) -> Iterator[Block]:
    if not (findings.bounds or findings.e_value):
        return
    yield Heading("Unmeasured confounding", 3)
    if study.outcomes[1:]:
        event = study.labels.event(findings.analysis)
        text = f"This is for {event}. The appendix has the same for each other outcome."
        yield Paragraph(text, "small")
    if findings.bounds:
        confounding = Confounding(findings.bounds, findings.effect, study.labels)
        yield Paragraph(
            f"{confounding.paragraph} {confounding.in_short}".strip(), "confounding"
        )
    if findings.e_value:
        yield Paragraph(e_value_in_words(findings.e_value))


def _negative_controls(study: Findings) -> Iterator[Block]:
    if not study.config.negative_controls:
        return
    yield Heading("Negative controls", 3)
    sentences = controls.calibration_sentences(study)
    yield Paragraph(
        "The treatment is taken to have no effect on the negative control outcomes, so "
        "their estimates show the bias that the analysis leaves. "
        + (
            " ".join(sentences)
            or "They are too few, or lack the intervals, to calibrate by."
        )
        + " Calibration assumes that an outcome's bias is like theirs, and says "
        "nothing of bias that they do not share. The appendix lists them."
    )
    if controls.can_be_plotted(study):
        level = wording.percent(study.config.level)
        band = (
            " The shaded band is where they would lie with the bias that was fitted; a "
            "calibrated interval also allows for that fit's own uncertainty."
        )
        yield Picture(
            "negative_controls",
            "negative_controls",
            partial(controls.control_figure, study),
            "Negative controls and outcomes",
            f"Without bias, about {level} of the controls would lie between the dashed "
            f"lines.{band * bool(sentences)}",
        )
