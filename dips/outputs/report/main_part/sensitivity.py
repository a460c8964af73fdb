"""This module says how far the result depends on choices and on hidden confounding."""

from collections.abc import Iterator
from functools import partial

from dips.core.naming import slug
from dips.outputs.report import controls, figures, wording
from dips.outputs.report.confounding import Confounding, e_value_in_words
from dips.outputs.report.document import Block, Heading, Paragraph, Picture
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.main_part import variants


def blocks(study: Findings) -> Iterator[Block]:
    first = study.outcomes[0]
    parts = [
        *variants.blocks(study),
        *_estimators(study, first),
        *_hidden_confounding(study, first),
        *_negative_controls(study),
    ]
    yield from [Heading("Sensitivity analyses"), *parts] if parts else []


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
