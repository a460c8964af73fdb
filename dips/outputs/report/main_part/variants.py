"""This module sets the variants beside the main analysis, in a table and a forest.

A variant that changes the arms, the outcome, its horizon or its unit answers another
question. Its estimate gets a table apart, so that no heading or axis misdescribes it.
"""

from collections.abc import Iterator
from functools import partial

from dips.errors import in_prose
from dips.outputs.report import wording
from dips.outputs.report.document import Block, Paragraph, Picture, Row, Table
from dips.outputs.report.findings import AnalysisFindings, Findings, VariantFindings
from dips.outputs.report.forest import Line, forest
from dips.outputs.report.main_part import cells
from dips.outputs.report.main_part.limits import doubts_of, failures_of
from dips.outputs.report.settings import changes_in_words

_MAIN = "Main analysis"
_RANGES = " A size is a range where subtraction could reveal a small count."


def outcomes_shown(study: Findings) -> list[AnalysisFindings]:
    """Return the outcomes that need no table of variants in the appendix."""
    return cells.those_that_fit(study, len(study.variants))


def blocks(study: Findings) -> Iterator[Block]:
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
    yield from _other_questions(study)


def _question(study: Findings, findings: AnalysisFindings) -> object:
    """Return a value that is equal for estimates that can share an axis."""
    own = findings.analysis
    outcome = own.outcome, own.family, own.event, own.horizon, own.time_unit
    return outcome, study.config.treatment, study.manifest.arm_labels


def _counterpart(
    study: Findings, variant: VariantFindings, main: AnalysisFindings
) -> AnalysisFindings | str:
    """Return a variant's answer to one outcome's question, or why it has none."""
    if not (own := variant.study):
        return "not fitted"
    asked = _question(study, main)
    answers = (each for each in own.outcomes if _question(own, each) == asked)
    return next(answers, "another question")


def _sizes(findings: AnalysisFindings) -> list[str]:
    return [*map(findings.shown.disclosure.text, findings.shown.sizes[::-1])]


def table(study: Findings, outcomes: list[AnalysisFindings]) -> Table:
    """Tabulate these outcomes' estimates in the main analysis and in each variant."""
    measures, rows = cells.effect_columns(study, outcomes), []
    new_doubts: dict[str, dict[str, None]] = {each.name: {} for each in study.variants}

    def row(label: str, each: AnalysisFindings, *, is_doubted: bool) -> list[str]:
        label = cells.marked(label, each, is_doubted=is_doubted)
        return [label, *_sizes(each), *cells.effects_if_supported(each, measures)]

    for main in outcomes:
        name = cells.outcome_name(study, main.analysis)
        label = f"{name}: main analysis" if outcomes[1:] else _MAIN
        rows.append(Row(row(label, main, is_doubted=False), is_heading=True))
        known = {check.name for check in main.checks if check.is_doubt}
        for variant in study.variants:
            if isinstance(found := _counterpart(study, variant, main), str):
                own = [variant.name, "", "", found, *[""] * (len(measures) - 1)]
            else:
                new = [c.name.lower() for c in doubts_of(found) if c.name not in known]
                new_doubts[variant.name] |= dict.fromkeys(new)
                own = row(variant.name, found, is_doubted=bool(new))
            rows.append(Row(own, is_indented=True))
    has_ranges = any(" to " in size for each in rows for size in each.cells[1:3])
    notes = [
        f"{cells.direction(study, outcomes)}{_RANGES * has_ranges} Each analysis "
        "changes only this:",
        *(_note(each, [*new_doubts[each.name]]) for each in study.variants),
    ]
    event = f" for {study.labels.event(outcomes[0].analysis)}" * (not outcomes[1:])
    return Table(
        "variants",
        f"Sensitivity analyses{event}",
        ["Analysis", *wording.arms(study).columns, *measures.values()],
        rows,
        notes,
        groups=[("", 1), ("Patients", 2), ("", len(measures))],
    )


def _note(variant: VariantFindings, new_doubts: list[str]) -> str:
    note = f"{variant.name}: {changes_in_words(variant.changes)}."
    if variant.skipped:
        return f"{note} It could not be fitted. {variant.skipped}"
    if not new_doubts:
        return note
    return (
        f"{note} {cells.DOUBTED} Unlike the main analysis, it did not pass the check "
        f"of {in_prose(new_doubts)}."
    )


def _lines(study: Findings, main: AnalysisFindings) -> Iterator[Line]:
    yield Line(_MAIN, main.effect, stands_out=True)
    for variant in study.variants:
        if isinstance(found := _counterpart(study, variant, main), str):
            yield Line(variant.name, text=found)
        elif failures_of(found):
            yield Line(variant.name, text="not supported")
        else:
            yield Line(variant.name, found.effect)


def _other_questions(study: Findings) -> Iterator[Table]:
    """Yield a table of the variants' estimates that answer none of the study's own."""
    asked, rows = [_question(study, each) for each in study.outcomes], []
    for variant in study.variants:
        if not (own := variant.study):
            continue
        for each in own.outcomes:
            if _question(own, each) in asked:
                continue
            names = wording.arms(own).columns
            arms = map("{} ({})".format, names, _sizes(each))
            effects = [
                f"{each.kind.measure(measure).heading}: {text}"
                for measure in cells.effect_columns(own, [each])
                for text in cells.effects_if_supported(each, [measure])
                if text
            ]
            doubts = in_prose(check.name.lower() for check in doubts_of(each))
            effects += [f"Doubts: {doubts}"] * bool(doubts)
            label = cells.marked(variant.name, each, is_doubted=False)
            outcome = cells.outcome_name(own, each.analysis)
            rows.append(
                Row([label, outcome, " against ".join(arms), ". ".join(effects)])
            )
    if rows:
        yield Table(
            "other_questions",
            "Sensitivity analyses that ask another question",
            [
                "Analysis",
                "Outcome",
                "Arms (patients)",
                f"Effect{cells.interval(study)}",
            ],
            rows,
            is_prose=True,
        )
