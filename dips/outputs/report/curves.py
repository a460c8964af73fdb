"""The figure of risk over time, with the numbers at risk."""

import numpy as np
from matplotlib.figure import Figure

from dips.core.records import COMPETING, EVENT
from dips.outputs.masking.follow_up import at_risk, knots
from dips.outputs.report.findings import AnalysisFindings
from dips.outputs.report.labels import Labels
from dips.outputs.report.style import CONTROL, TREATED, WIDTH, shortened

_ARMS = ((1, "Treated", TREATED), (0, "Controls", CONTROL))
_FINEST = 0.1  # of a percentage. An SVG's coordinates would keep every digit


def risk_curves(
    findings: AnalysisFindings, labels: Labels, status: int = EVENT
) -> Figure | None:
    """None if there is no such curve, or it would show a hidden count."""
    followed, shown = findings.diagnostics.followed, findings.shown
    if not followed or shown.hides_events or not followed.ended[:, status].any():
        return None
    if status == COMPETING and shown.hides_competing:
        return None
    figure, curves = Figure((WIDTH, 3.4)), findings.risk_curves
    axes, table = figure.subplots(2, 1, sharex=True, height_ratios=(7, 1))
    # A crude curve ends at the risk that the tables had to round.
    step = max(100 * findings.effect.step, _FINEST)
    for line, (arm, label, colour) in enumerate(_ARMS):
        curve, at = curves[arm], knots(followed, arm, status, shown)
        drawn = np.append(0, curve.times[at])
        risk, low, high = (
            step
            * np.append(0, 100 / step * each[status - EVENT, at].clip(0, 1)).round()
            for each in (curve.risk, curve.ci_low, curve.ci_high)
        )
        axes.fill_between(drawn, low, high, color=colour, alpha=0.18, linewidth=0)
        axes.plot(drawn, risk, color=colour, label=label)
        counts = at_risk(followed, arm, shown)
        for time, text in counts.items():
            table.text(
                time,
                line,
                text.replace("about ", "~"),
                color=colour,
                ha="center",
                va="center",
            )
    axes.set(ylim=(0, None), ylabel="Risk (%)")
    axes.set_xticks([*counts], [f"{time:,g}" for time in counts])
    axes.tick_params(labelbottom=True)
    times = shortened(" to ".join(map(labels.of, findings.analysis.times)), 70)
    axes.set_xlabel(f"{'Days' if findings.analysis.in_days else 'Time'} ({times})")
    axes.margins(x=0.06)
    axes.legend(loc="upper left")
    table.set_yticks([0, 1], [f"{label} at risk" for _, label, _ in _ARMS])
    table.set_ylim(1.5, -0.5)
    table.tick_params(length=0, labelbottom=False)
    table.spines[:].set_visible(False)
    return figure
