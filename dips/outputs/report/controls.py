"""This module makes the report's table, figure and text on the negative controls."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from dips.outputs.report import tables, wording
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.style import CONTROL, FAINT, TREATED, WIDTH, ratio_ticks


def _measure(findings: AnalysisFindings) -> str:
    """Name the measure on which an outcome is compared with the negative controls.

    It is the outcome's first ratio or, if it has none, its difference.
    """
    return findings.kind.comparable_measures[0].name


def _point(findings: AnalysisFindings) -> tuple[float, float] | None:
    """Return an outcome's (estimate, SE) for the plot of the negative controls.

    Both are on the log scale for a ratio, and otherwise in SDs of the outcome. They are
    rounded, so that the plot reveals no more digits than the table. The result is None
    if either is undefined, or if masking withheld or rounded the estimate.
    """
    found = findings.headline_estimates.get(_measure(findings))
    if not found or found.step or not math.isfinite(found.on_working_scale + found.se):
        return None
    return round(found.on_working_scale / findings.unit, 2), round(
        found.se / findings.unit, 3
    )


def control_rows(study: Findings) -> list[list[str]]:
    """Tabulate each negative control's estimate, and whether calibration used it."""
    used = {
        name for f in study.outcomes for c in f.calibrations[:1] for name in c.controls
    }
    rows, labels = [], study.labels
    for each in study.manifest.analyses:
        if not each.is_control or each.in_subgroup:
            continue
        name = labels.heading(each.outcome)
        if each.skipped:
            rows.append([name, "", "not fitted", "", "", "", "no"])
            continue
        findings = study.of(each)
        measure = findings.kind.comparable_measures[0]
        found = findings.headline_estimates.get(measure.name)
        figures = (
            tables.estimate_row("", found, found)[1:]
            if found
            else ["withheld", "", "", ""]
        )
        rows.append(
            [name, measure.label, *figures, "yes" if each.outcome in used else "no"]
        )
    return rows


def calibration_sentences(study: Findings) -> list[str]:
    """Describe the mean and SD of the bias that the negative controls show.

    There is one sentence for each measure to which an empirical null was fitted.
    """
    nulls = {
        _measure(each): (each.calibrations[0], each.unit)
        for each in study.outcomes
        if each.calibrations and math.isfinite(each.calibrations[0].null_sd)
    }
    sentences = []
    for found, unit in nulls.values():
        mean, sd = (
            wording.number(v / unit, 2) for v in (found.null_mean, found.null_sd)
        )
        size = f"{mean} SDs of the outcome, and varies with an SD of {sd}"
        if found.plain.definition.is_ratio:
            size = (
                f"a ratio of {math.exp(found.null_mean):.2f}, and varies with an SD of "
                f"{sd} on the log scale"
            )
        sentences.append(
            f"Among {len(found.controls)} controls, the usual bias is {size}."
        )
    return sentences


def can_be_plotted(study: Findings) -> bool:
    return any(map(_point, study.controls))


def control_figure(study: Findings) -> Figure:
    """Plot the estimates of the negative controls and outcomes against their SEs.

    There is a panel for the ratios, and one for any continuous outcomes.
    """
    panels = [*dict.fromkeys(_measure(each) for each in study.controls if _point(each))]
    figure = Figure((WIDTH, 3.6))
    for axes, measure in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        controls, outcomes = (
            [each for each in group if _measure(each) == measure and _point(each)]
            for group in (study.controls, study.outcomes)
        )
        _panel(axes, controls, outcomes, study.config.level)
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4)
    return figure


def _panel(
    axes: Axes,
    controls: list[AnalysisFindings],
    outcomes: list[AnalysisFindings],
    level: float,
) -> None:
    """Draw one funnel plot of the negative controls' and the outcomes' estimates.

    Dashed lines show where chance alone would put the controls, and a band where they
    would lie with the bias that was fitted.
    """
    points = np.array([_point(each) for each in (*controls, *outcomes)])
    z, ses = (
        ndtri((1 + level) / 2),
        np.linspace(0, 1.15 * max(points[:, 1].max(), 1e-3)),
    )
    axes.plot(-z * ses, ses, z * ses, ses, color=FAINT, linestyle="--", linewidth=0.8)
    axes.lines[0].set_label("By chance alone")
    if outcomes and math.isfinite((null := outcomes[0].calibrations[0]).null_sd):
        mean, sd = (each / outcomes[0].unit for each in (null.null_mean, null.null_sd))
        reach = z * np.hypot(sd, ses)
        axes.fill_betweenx(
            ses,
            mean - reach,
            mean + reach,
            color=CONTROL,
            alpha=0.12,
            linewidth=0,
            label="With the controls' bias",
        )
    axes.plot(
        *points[: len(controls)].T,
        "o",
        color=CONTROL,
        markersize=4,
        label="Negative control",
    )
    if outcomes:
        axes.plot(
            *points[len(controls) :].T,
            "D",
            color=TREATED,
            markersize=5,
            label="Outcome",
        )
    axes.set(ylim=(0, ses[-1]), xlabel="Difference, in SDs of the outcome", ylabel="SE")
    if controls[0].kind.has_ratios:
        ratio_ticks(axes)
        axes.set(xlabel="Ratio (log scale)", ylabel="SE of the log ratio")
