"""This module describes the first outcome's patients: their flow, and Table 1."""

import math
from collections.abc import Iterator

from dips.config.choices import ESTIMATORS
from dips.outputs.report import tables, wording
from dips.outputs.report.document import Block, Heading, Picture, Row, Table
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.flow_diagram import flow_boxes, flow_diagram
from dips.outputs.report.table_one import population_rows, table_one


def blocks(study: Findings) -> Iterator[Block]:
    yield Heading("Patients")
    first, arms = study.outcomes[0], wording.arms(study)
    boxes = flow_boxes(tables.flow_rows(first.analysis.flow, first.shown), arms.columns)
    notes = [_whose_patients(study)]
    if study.config.cohort:
        notes.append(
            "Someone who had both treatments is among the exposed of both arms."
        )
        steps = zip(first.analysis.flow[1:-1], first.shown.flow[1:-1], strict=True)
        if unused := [
            s.step.lower() for s, own in steps if not any(e.high for e in own)
        ]:
            notes.append(f"Nobody was excluded by these rules: {'; '.join(unused)}.")
    if not all(span.is_exact for step in first.shown.flow for span in step):
        notes.append("A range or a < sign hides a small count.")
    yield Picture(
        "flow",
        "flow",
        lambda: flow_diagram(boxes),
        "Flow of patients",
        " ".join(filter(None, notes)),
    )
    yield _table_one(study, first)
    yield from _target_population(study, first)


def _whose_patients(study: Findings) -> str:
    """Say which outcome's patients are described, if the outcomes' differ."""
    first, *others = study.outcomes
    if all(each.shown.flow == first.shown.flow for each in others):
        return ""
    return (
        f"These are the patients analysed for {study.labels.event(first.analysis)}. "
        "The other outcomes' numbers are under Results."
    )


def _table_one(study: Findings, findings: AnalysisFindings) -> Table:
    rows, shown = (
        table_one(findings.diagnostics.balance, study.manifest),
        findings.shown,
    )
    arms = wording.arms(study).columns
    sized = [
        f"{name} (N\u00a0=\u00a0{shown.disclosure.text(size)})"
        for name, size in zip(arms, shown.sizes[::-1], strict=True)
    ]
    return Table(
        "table_one",
        "Baseline characteristics, before and after weighting",
        ["Characteristic", *sized, "SMD", *arms, "SMD"],
        rows,
        [" ".join(filter(None, _notes(study, findings, rows)))],
        groups=[("", 1), ("Before weighting", 3), ("After weighting", 3)],
    )


def _notes(
    study: Findings, findings: AnalysisFindings, rows: list[Row]
) -> Iterator[str]:
    config, balance = study.config, findings.diagnostics.balance
    yield "Cells are n (%) or mean (SD) before weighting, and % or mean after."
    if any(row.kind == "missing" for row in balance):
        yield "A mean, and the % of a yes or no, is among those with a value."
    elif not study.manifest.copies:
        yield "No value was missing." * (config.missing != "drop")
    if config.sampling_weights:
        yield "Means, quartiles and percentages use the sampling weights."
    scale = wording.arms(study).in_own_words(study.estimand.wording.smd_scale)
    yield (
        "SMD is the standardised mean difference: the first arm's mean minus the "
        f"second's, over {scale} before weighting."
    )
    yield "It is bold if above 0.1 after weighting." * any(r.flags_last for r in rows)
    yield _weights(study, findings)
    yield _whose_patients(study)
    if copies := study.manifest.copies:
        yield f"Figures include imputed values, and are averaged over {copies} copies."
    terms = {row.term for row in rows if row.term}
    if len(terms) < len(balance):
        apart = ", with codes ranked apart" * bool(study.manifest.codes)
        yield (
            f"These are the {len(terms)} least balanced of {len(balance):,} rows{apart}"
            "; all are in balance.csv."
        )
    if any(row.masked for row in balance if row.term in terms):
        yield (
            f"A masked row has a count from 1 to {config.min_cell - 1}, or would "
            "reveal one."
        )
    if any(row.rounded for row in balance if row.term in terms):
        yield "\u2020 Rounded, and without counts, to hide a small count."


def _weights(study: Findings, findings: AnalysisFindings) -> str:
    """Say whose weights Table 1 shows, and how well the other outcomes' balance."""
    estimator = ESTIMATORS[findings.headline]
    if not estimator.adjusts:
        return "The analysis weights nobody, so after is the same as before."
    text = f"The weights are those of {estimator.label}"
    smds = [
        abs(row.smd_after)
        for each in study.outcomes[1:]
        for row in each.diagnostics.balance
        if math.isfinite(row.smd_after)
    ]
    if not smds:
        return f"{text}."
    return (
        f"{text} for {study.labels.event(findings.analysis)}. Each other outcome has "
        f"its own, under which the largest SMD shown anywhere is {max(smds):.2f}."
    )


def _target_population(study: Findings, findings: AnalysisFindings) -> Iterator[Table]:
    """Yield a table of how an overlap population is unlike the whole cohort."""
    found, members = findings.diagnostics, study.estimand.wording.members
    if not (study.estimand.is_a_blend and ESTIMATORS[findings.headline].adjusts):
        return
    if rows := population_rows(found.balance, found.treated_share, study.manifest):
        yield Table(
            "population",
            "Who the effect is for",
            ["Characteristic", *wording.arms(study).columns, members.capitalize()],
            [*map(Row, rows)],
            [
                f"These are the rows in which the {members} differs most from the "
                "whole cohort. The right half of Table 1 describes it in full."
            ],
        )
