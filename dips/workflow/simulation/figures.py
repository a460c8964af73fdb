"""This module plots the simulation's tables, with bars of two Monte Carlo errors."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dips.config.choices import ESTIMATORS
from dips.outputs.report.style import CONTROL, FAINT, INK, TREATED

# For each table: its plotted columns, their labels, and where a reference line goes.
_MEASURES: dict[str, list[tuple[str, str, float | None]]] = {
    "bias_rmse": [("bias", "Bias", 0.0), ("rmse", "RMSE", None)],
    "efficiency": [("efficiency", "Efficiency relative to DR-ALAS", 1.0)],
    "coverage": [
        ("se_ratio", "Mean SE / empirical SE", 1.0),
        ("coverage", "Coverage", 0.95),
    ],
    "negative_propensities": [("percent", "Rows with a negative DiPS (%)", 0.0)],
}
_MARKS = [(INK, "o"), (CONTROL, "s"), (TREATED, "^"), ("#009e73", "D")]


def dot_plot(name: str, table: pd.DataFrame) -> Figure:
    """Plot one table, with a panel for each measure, sample size and scenario."""
    if table.empty:
        figure = Figure((5, 1))
        figure.text(0.5, 0.5, "No experiment gives this table.", ha="center")
        return figure
    preset = table["preset"].map(
        lambda preset: "" if preset == "none" else f", {preset}"
    )
    table = table.assign(
        label=table["estimator"].map(lambda e: ESTIMATORS[e].label) + preset
    )
    labels, scenarios = sorted(set(table["label"])), sorted(set(table["scenario"]))
    bands = [
        (measure, n) for measure in _MEASURES[name] for n in sorted(set(table["n"]))
    ]
    figure = Figure(
        (2.2 + 2.6 * len(scenarios), 0.4 + len(bands) * (0.8 + 0.22 * len(labels)))
    )
    grid = figure.subplots(len(bands), len(scenarios), sharey=True, squeeze=False)
    handles: dict[str, Any] = {}
    for panels, ((column, label, line), n) in zip(grid, bands, strict=True):
        for axes, scenario in zip(panels, scenarios, strict=True):
            cell = table[(table["n"] == n) & (table["scenario"] == scenario)]
            handles |= _panel(axes, cell, column, labels, sorted(set(table["p"])))
            axes.set(title=f"{scenario.replace('_', ' ')}, n = {n:,}", xlabel=label)
            if line is not None:
                axes.axvline(line, color=FAINT, linewidth=0.8, zorder=0)
    figure.legend(handles=list(handles.values()), loc="outside upper center", ncols=4)
    return figure


def _panel(
    axes: Any, cell: pd.DataFrame, column: str, labels: list[str], widths: list[int]
) -> dict[str, Any]:
    """Draw one panel's points, and return a legend entry for each value of p."""
    handles = {}
    for at, p in enumerate(widths):
        rows, (colour, marker) = cell[cell["p"] == p], _MARKS[at % len(_MARKS)]
        offset = 0.7 * ((at + 0.5) / len(widths) - 0.5)
        heights = np.array([labels.index(label) + offset for label in rows["label"]])
        if len(rows):
            handles[f"p = {p}"] = axes.errorbar(
                rows[column],
                heights,
                xerr=2 * rows[f"{column}_mcse"],
                fmt=marker,
                label=f"p = {p}",
                color=colour,
                markersize=3,
                linewidth=0.8,
            )
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    return handles
