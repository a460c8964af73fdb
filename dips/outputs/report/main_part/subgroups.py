"""This module gives the subgroups' estimates a table and a forest of their own."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import groupby

from dips.core.records import Analysis
from dips.outputs.report import doubts, wording
from dips.outputs.report.document import Block, Heading, Paragraph, Picture, Row, Table
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.forest import Line, forest
from dips.outputs.report.level_order import in_natural_order
from dips.outputs.report.main_part import cells
from dips.outputs.report.main_part.limits import failures_of, for_a_reader

_NOT_FITTED = "not fitted"


def outcomes_shown(study: Findings) -> list[AnalysisFindings]:
    """Return the outcomes that need no table of subgroups in the appendix."""
    columns = _by_column(study, study.outcomes[0]).values()
    return cells.those_that_fit(study, sum(len(own) + 1 for own in columns))


def blocks(study: Findings) -> Iterator[Block]:
    if not study.config.subgroups:
        return
    yield Heading("Subgroups")
    shown = outcomes_shown(study)
    yield table(study, shown)
    lines = ((each, [*_lines(study, each)]) for each in shown)
    yield Picture(
        "subgroups",
        "subgroups",
        partial(forest, cells.panels(study, lines)),
        "The effect within each subgroup",
        cells.direction(study, [])
        + " Each p-value tests for heterogeneity." * bool(study.config.replicates),
    )
    if len(shown) < len(study.outcomes):
        yield Paragraph("The other outcomes' subgroups are in the appendix.", "small")


def _by_column(study: Findings, overall: AnalysisFindings) -> dict[str, list[Analysis]]:
    """List an outcome's subgroups by their column, with the levels in natural order."""
    own = [
        each
        for each in study.manifest.analyses
        if each.outcome == overall.analysis.outcome and each.in_subgroup
    ]
    found = {}
    for column, parts in groupby(own, key=lambda each: each.subgroup_column):
        levels = {each.subgroup.removeprefix(f"{column}="): each for each in parts}
        found[column] = [levels[level] for level in in_natural_order([*levels])]
    return found


def _level(study: Findings, subgroup: Analysis) -> str:
    column = subgroup.subgroup_column
    return study.labels.value(column, subgroup.subgroup.removeprefix(f"{column}="))


def _p_value(study: Findings, overall: AnalysisFindings, column: str) -> str:
    """Return the p-value for heterogeneity of the difference, or "" without one."""
    wanted = overall.analysis.outcome, column, overall.effect.measure
    tests = (
        t for t in study.subgroup_tests if (t.outcome, t.column, t.measure) == wanted
    )
    return wording.p_value(next((test.p_value for test in tests), math.nan))


def table(study: Findings, outcomes: list[AnalysisFindings]) -> Table:
    """Tabulate these outcomes' subgroups, with a test of heterogeneity for a column."""
    measures, rows, notes = cells.effect_columns(study, outcomes), [], []
    blank = [""] * (len(measures) + 2)

    def figures(each: AnalysisFindings) -> list[str]:
        return [*cells.counts(each), *cells.effects_if_supported(each, measures), ""]

    for overall in outcomes:
        name = cells.outcome_name(study, overall.analysis)
        label = f"{name}: all patients" if outcomes[1:] else "All patients"
        rows.append(Row([label, *figures(overall)], is_heading=True))
        for column, subgroups in _by_column(study, overall).items():
            p_value = _p_value(study, overall, column)
            rows.append(Row([study.labels.heading(column), *blank, p_value]))
            for each in subgroups:
                own = [_level(study, each), "", "", _NOT_FITTED, *blank[2:]]
                if not each.skipped:
                    found = study.of(each)
                    is_doubted = bool(doubts.own_doubts(study, found))
                    own = [cells.marked(own[0], found, is_doubted=is_doubted)]
                    own += figures(found)
                rows.append(Row(own, is_indented=True))
                if doubt := _doubt(study, each):
                    level = f"{study.labels.heading(column)}: {_level(study, each)}"
                    whose = f"{name}, " * bool(outcomes[1:])
                    notes.append(f"{whose}{level}. {doubt}")
    method = f"{cells.direction(study, outcomes)} Each subgroup was analysed afresh."
    method += (
        " The p-value tests whether the difference is the same at every fitted level "
        "of a characteristic, supported or not, and is not adjusted for multiple "
        "comparisons."
        if study.config.replicates
        else " Without replicates there is no test of heterogeneity."
    )
    if any(
        "masked" in text or "about" in text for row in rows for text in row.cells[1:]
    ):
        method += " A figure is masked or rounded where it would reveal a small count."
    if notes:
        method += f" The notes below give each subgroup's own doubts ({cells.DOUBTED})."
    event = f" on {study.labels.event(outcomes[0].analysis)}" * (not outcomes[1:])
    return Table(
        "subgroups",
        f"The effect{event} within subgroups",
        [
            "Subgroup",
            *wording.arms(study).columns,
            *measures.values(),
            "p for heterogeneity",
        ],
        rows,
        [method, *notes],
        groups=[("", 1), (cells.counts_heading(outcomes), 2), ("", len(measures) + 1)],
    )


def _doubt(study: Findings, subgroup: Analysis) -> str:
    """Say why a subgroup was not fitted, or what is doubtful in it and not overall.

    A finding that quotes counts is given by its meaning alone, since they could be
    subtracted from the whole cohort's.
    """
    if subgroup.skipped:
        return doubts.skipped(subgroup).removesuffix(" Merge it with another level.")
    own = doubts.own_doubts(study, study.of(subgroup))
    return " ".join(dict.fromkeys(for_a_reader(c, counts=False) for c in own))


def _lines(study: Findings, overall: AnalysisFindings) -> Iterator[Line]:
    yield Line("All patients", overall.effect, stands_out=True)
    for column, subgroups in _by_column(study, overall).items():
        p_value = _p_value(study, overall, column)
        text = f"p {p_value.replace('<', '< ')}" if "<" in p_value else f"p = {p_value}"
        yield Line(study.labels.heading(column), text=text * bool(p_value))
        for each in subgroups:
            label = _level(study, each)
            if each.skipped or failures_of(study.of(each)):
                text = _NOT_FITTED if each.skipped else "not supported"
                yield Line(label, text=text, is_indented=True)
            else:
                yield Line(label, study.of(each).effect, is_indented=True)
