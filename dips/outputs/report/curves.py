"""This module draws each arm's risk over time, with the numbers at risk beneath."""

import numpy as np
from matplotlib.figure import Figure

from dips.core.records import COMPETING, EVENT
from dips.outputs.masking.follow_up import at_risk, knots
from dips.outputs.report import times, wording
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.style import (
    CONTROL,
    TREATED,
    WIDTH,
    label_rows,
    legend_label,
    room_for,
    shortened,
    with_margins,
)

_FINEST = 0.1  # percentage points; unrounded, an SVG's coordinates keep every digit


def has_curves(findings: AnalysisFindings, status: int = EVENT) -> bool:
    """Return whether an outcome has risk curves that would reveal no small count.

    `status` chooses the event or the competing event.
    """
    followed, shown = findings.diagnostics.followed, findings.shown
    if not followed or shown.hides_events or not followed.ended[:, status].any():
        return False
    return not (status == COMPETING and shown.hides_competing)


def risk_curves(
    findings: AnalysisFindings, study: Findings, status: int = EVENT
) -> Figure:
    """Draw each arm's risk over time, with its band and the numbers at risk."""
    followed, shown = findings.diagnostics.followed, findings.shown
    assert followed
    names = [*map(legend_label, wording.arms(study).columns)]
    margins = max(room_for(names), 0.9), 0.15, 0.05, 0.1
    figure, curves = (
        with_margins((WIDTH, 3.4), margins, hspace=0.45),
        findings.risk_curves,
    )
    axes, table = figure.subplots(2, 1, sharex=True, height_ratios=(6, 1))
    # If masking rounded the estimate, the curve's end would reveal it, so round alike.
    step = max(100 * findings.effect.step, _FINEST)
    for line, (arm, colour) in enumerate(((1, TREATED), (0, CONTROL))):
        curve, at = curves[arm], knots(followed, arm, status, shown)
        drawn = np.append(0, curve.times[at])
        risk, low, high = (
            step
            * np.append(0, 100 / step * each[status - EVENT, at].clip(0, 1)).round()
            for each in (curve.risk, curve.ci_low, curve.ci_high)
        )
        axes.fill_between(drawn, low, high, color=colour, alpha=0.18, linewidth=0)
        axes.plot(drawn, risk, color=colour, label=names[line])
        counts = at_risk(followed, arm, shown)
        for time, text in counts.items():
            table.text(
                time,
                line,
                text.replace("about ", "\u2248"),
                color=colour,
                ha="center",
                va="center",
            )
    axes.set(ylim=(0, None), ylabel="Risk (%)")
    analysis = findings.analysis
    axes.set_xticks([*counts], [times.in_shown_unit(t, analysis) for t in counts])
    axes.tick_params(labelbottom=True)
    unit, _ = times.shown_unit(analysis)
    column = shortened(study.labels.of(analysis.times[-1]), 50)
    axes.set_xlabel(f"{unit.capitalize()} of follow-up" if unit else f"Time ({column})")
    axes.margins(x=0.06)
    axes.legend(loc="upper left")
    label_rows(table, names)
    table.text(0, 1.05, "Number at risk", transform=table.transAxes, ha="right")
    table.set_ylim(1.5, -0.5)
    table.tick_params(length=0, labelbottom=False)
    table.spines[:].set_visible(False)
    return figure
