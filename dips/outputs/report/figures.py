"""This module draws the report's figures, from aggregates and never patient rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dips.config.choices import ESTIMATORS
from dips.core.records import BalanceRow, Floats, Histogram, TuningCurve
from dips.method.diagnostics.outcome_rows import LARGEST_SMD
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.report import wording
from dips.outputs.report.arms import Arms
from dips.outputs.report.findings import AnalysisFindings
from dips.outputs.report.forest import Line, Panel, forest
from dips.outputs.report.labels import Labels
from dips.outputs.report.style import (
    CONTROL,
    FAINT,
    INK,
    TREATED,
    WIDTH,
    label_rows,
    legend_label,
    room_for,
    shortened,
    with_margins,
)

MOST_IN_LOVE_PLOT = 30
_PROBABILITY_TICKS = np.array([1e-8, 1e-6, 1e-4, 0.001, 0.01, 0.03, 0.1, 0.25, 0.5])


def estimators(findings: AnalysisFindings) -> Figure:
    """Draw a forest plot of each estimator's difference, the headline's first."""
    like = findings.effect
    lines = [
        Line(
            ESTIMATORS[each.estimator].label,
            each,
            stands_out=each.estimator == findings.headline,
            text=wording.with_interval(each, like=like),
        )
        for each in findings.differences
    ]
    return forest([Panel(like.definition.heading, lines)])


def about_estimators(findings: AnalysisFindings) -> str:
    """Explain the names in the forest plot of the estimators."""
    names = {each.estimator for each in findings.differences}
    sentences = [
        f"Orange is the main analysis, by {ESTIMATORS[findings.headline].label}."
    ]
    if names & {"dips_aug", "dips_balanced"}:
        sentences.append(
            "DiPS is the published Double-index Propensity Score, and its augmented "
            "and balanced forms are extensions of it."
        )
    if names & {"ipw_alas", "dr_alas"}:
        sentences.append(
            "IPW is inverse probability weighting, DR doubly robust, and ALAS the "
            "adaptive LASSO."
        )
    return " ".join(sentences)


def imbalance(row: BalanceRow) -> float:
    """Score a covariate's imbalance, to choose the rows of Table 1 and the Love plot.

    The score is the larger of the absolute standardised mean difference before
    weighting and twice that after, since what weighting leaves matters most.
    """
    return float(np.nan_to_num(max(2 * abs(row.smd_after), abs(row.smd_before))))


def love(balance: Sequence[BalanceRow], labels: Labels) -> Figure:
    """Draw a Love plot of standardised mean differences before and after weighting."""
    known = [row for row in balance if np.isfinite(row.smd_before)]
    rows = sorted(known, key=imbalance)[-MOST_IN_LOVE_PLOT:]
    rows.sort(key=lambda row: abs(row.smd_before))
    names = [shortened(labels.heading(row.term)) for row in rows]
    figure = with_margins(
        (WIDTH, 1.0 + 0.17 * max(len(rows), 3)), (room_for(names), 0.25, 0.45, 0.3)
    )
    axes, at = figure.subplots(), np.arange(len(rows))
    before = [abs(row.smd_before) for row in rows]
    after = [abs(row.smd_after) for row in rows]
    axes.hlines(at, before, after, color="#d5dae0", zorder=0)
    axes.axvline(LARGEST_SMD, color=FAINT, linestyle="--", linewidth=0.8)
    axes.scatter(
        before, at, 20, "white", edgecolors=INK, label="Before weighting", clip_on=False
    )
    axes.scatter(after, at, 20, TREATED, label="After weighting", clip_on=False)
    label_rows(axes, names)
    axes.set(
        xlim=(0, None),
        ylim=(-0.8, len(rows)),
        xlabel="Absolute standardised mean difference",
    )
    figure.legend(loc="upper center", ncols=2)
    return figure


def _bars(axes: Axes, edges: Floats, heights: Floats, **style: Any) -> None:
    """Draw a histogram's bars as one filled outline.

    `Axes.bar` is slower, since it makes an object for each bar.
    """
    sides = np.column_stack([edges[:-1], edges[:-1] + 0.94 * np.diff(edges)])
    with_gaps = np.column_stack([heights, np.zeros(len(heights))])
    axes.stairs(with_gaps.ravel()[:-1], sides.ravel(), fill=True, **style)


def _mark_hidden(
    axes: Axes, edges: Floats, shares: Floats, sign: int, colour: str
) -> None:
    """Hatch the bars that masking left out of one arm, and say what share they hold.

    That share is what the bars shown leave of 100%, so it reveals nothing more. The
    hatched bars all have its average height, and never less than a sliver.
    """
    if not (hidden := np.isnan(shares)).any():
        return
    left_out = max(1 - float(np.nansum(shares)), 0.0)
    height = max(left_out / hidden.sum(), 0.04 * np.nan_to_num(shares).max())
    style = {"facecolor": "none", "edgecolor": colour, "hatch": "////", "linewidth": 0}
    _bars(axes, edges, sign * 100 * round(height, 2) * hidden, **style)
    axes.annotate(
        f"Hatched: {left_out:.0%} in all" if left_out >= 0.005 else "Hatched: under 1%",
        (0.02, 0.5 + 0.49 * sign),
        xycoords="axes fraction",
        va="top" if sign > 0 else "bottom",
        color=colour,
        fontsize="small",
    )


def overlap(
    histogram: Histogram, arms: Arms, score: str = "Model propensity"
) -> Figure:
    """Draw the arms' mirrored propensity histograms, before and after weighting."""
    figure = with_margins((WIDTH, 2.6), (0.6, 0.3, 0.45, 0.55), wspace=0.1)
    edges, panels = histogram.edges, figure.subplots(1, 2, sharey=True)
    probabilities = np.unique([_PROBABILITY_TICKS, 1 - _PROBABILITY_TICKS])
    ticks: dict[float, str] = {}
    for probability in probabilities:
        at = float(np.log(probability / (1 - probability)))
        if (
            edges[0] <= at <= edges[-1]
            and at - max(ticks, default=-np.inf) > np.ptp(edges) / 7
        ):
            ticks[at] = np.format_float_positional(probability, precision=8)
    titles = "Before weighting", "After weighting"
    for axes, title, shares in zip(
        panels, titles, (histogram.before, histogram.after), strict=True
    ):
        for arm, sign, colour in (1, 1, TREATED), (0, -1, CONTROL):
            label = legend_label(arms.headings[arm])
            heights = sign * 100 * np.nan_to_num(shares[arm])
            _bars(axes, edges, heights, color=colour, label=label)
            _mark_hidden(axes, edges, shares[arm], sign, colour)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set(title=title, xlabel=f"{score} (logit scale)")
        axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    panels[0].margins(y=0.15)
    panels[0].set_ylabel("Share of the arm (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure


def surface(surfaces: Floats, arms: Arms) -> Figure:
    """Draw a heat map of the DiPS over transformed propensity and outcome scores."""
    grids = np.clip(surfaces, 0, 1)
    figure = with_margins(
        (WIDTH if len(grids) > 1 else 4.6, 3.3), (0.55, 0.35, 0.45, 0.1), wspace=0.3
    )
    shown = grids[np.isfinite(grids)]
    low, high = (shown.min(), shown.max()) if len(shown) else (0.0, 1.0)
    panels = figure.subplots(1, len(grids), squeeze=False)[0]
    names = (
        ["Outcome score"]
        if len(grids) == 1
        else [f"Outcome score ({shortened(each, 14)})" for each in arms.headings]
    )
    for axes, grid, name in zip(panels, grids, names, strict=True):
        edges = np.linspace(0, 1, len(grid) + 1)
        mesh = axes.pcolormesh(
            edges, edges, grid.T, vmin=low, vmax=max(high, low + 0.01), rasterized=True
        )
        axes.set(
            xlabel="Propensity score, transformed",
            ylabel=f"{name}, transformed",
            aspect="equal",
        )
    figure.colorbar(mesh, ax=panels, label="Smoothed probability of treatment")
    return figure


def tuning(curves: Sequence[TuningCurve]) -> Figure:
    """Plot each tuning criterion against its parameter, and mark the value chosen.

    A criterion is drawn minus its least value, on a scale that shows the minimum.
    """
    rows, columns = (len(curves) + 1) // 2, min(len(curves), 2)
    figure = with_margins(
        (WIDTH * columns / 2, 1.9 * rows),
        (0.9, 0.15, 0.45, 0.25),
        wspace=0.38,
        hspace=0.65,
    )
    for at, curve in enumerate(curves, start=1):
        axes = figure.add_subplot(rows, columns, at)
        excess = curve.values - curve.values.min()
        axes.plot(curve.grid, excess, color=INK, linewidth=1.2)
        axes.axvline(curve.chosen, color=TREATED, linestyle="--", linewidth=1)
        axes.set(
            title=curve.title,
            xlabel=curve.parameter,
            ylabel=f"{curve.criterion} above least",
        )
        if excess.max() > 100:
            axes.set_yscale("symlog", linthresh=10)
            axes.set_ylim(bottom=-1)
            axes.minorticks_off()
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
    return figure


def replicates(draws: Floats, found: Estimate) -> Figure:
    """Draw a histogram of the replicates, with the estimate and its interval marked."""
    label, factor = found.definition.heading, found.definition.factor
    figure = with_margins((WIDTH, 2.1), (0.65, 0.2, 0.45, 0.1))
    axes, draws = figure.subplots(), factor * draws[np.isfinite(draws)]
    # A wild replicate would squeeze the rest into one bar.
    low, high = np.quantile(draws, [0.025, 0.975])
    limits = low - (high - low), high + (high - low)
    counts, edges = np.histogram(np.clip(draws, *limits), min(40, 5 + len(draws) // 15))
    _bars(axes, edges, counts, color="#b9c2cc")
    axes.axvline(factor * found.estimate, color=TREATED, label="Estimate")
    for end, name in (found.ci_low, "Interval"), (found.ci_high, None):
        axes.axvline(factor * end, color=INK, linestyle="--", linewidth=1, label=name)
    axes.set(xlabel=label, ylabel="Replicates")
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.legend()
    return figure
