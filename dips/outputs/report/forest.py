"""This module draws forest plots, with each estimate's figures beside its line."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dips.outputs.estimates.estimate import Estimate
from dips.outputs.report import wording
from dips.outputs.report.style import (
    FAINT,
    INK,
    TREATED,
    WIDTH,
    label_rows,
    ratio_ticks,
    room_for,
    shortened,
    with_margins,
)

_ROW_INCHES, _AXIS_INCHES, _TALLEST = 0.22, 0.6, 8.0
_LONGEST_LABEL = 44


class Line(NamedTuple):
    """A line is a label with an estimate, or with only some `text`."""

    label: str
    found: Estimate | None = None
    stands_out: bool = False
    text: str = ""
    unit: float = 1.0  # by which a difference is divided, to compare it with others
    is_indented: bool = False
    is_heading: bool = False


class Panel(NamedTuple):
    """A panel is the lines that share one axis."""

    axis_label: str
    lines: Sequence[Line]


def forest(panels: Sequence[Panel]) -> Figure:
    """Draw each panel's lines, one panel under another. Ratios get a log scale."""
    labels = [[*map(_label, panel.lines)] for panel in panels]
    texts = [[*map(_text, panel.lines)] for panel in panels]
    rows = [len(panel.lines) + 0.4 for panel in panels]
    axes_inches = _AXIS_INCHES * len(panels)
    each = min(_ROW_INCHES, max((_TALLEST - axes_inches) / sum(rows), 0.13))
    left, right = (room_for(t for own in side for t in own) for side in (labels, texts))
    left *= 1.1 if any(e.is_heading for p in panels for e in p.lines) else 1
    figure = with_margins(
        (WIDTH, each * sum(rows) + axes_inches),
        (left, right, _AXIS_INCHES - 0.1, 0.1),
        hspace=_AXIS_INCHES * len(panels) / (each * sum(rows)),
    )
    every = figure.subplots(len(panels), squeeze=False, height_ratios=rows)[:, 0]
    for axes, panel, names, figures in zip(every, panels, labels, texts, strict=True):
        _draw(axes, panel)
        written = label_rows(
            axes, names, flush_at=figure.subplotpars.left * WIDTH - 0.05
        )
        for line, text in zip(panel.lines, written, strict=True):
            text.set_fontweight("bold" if line.is_heading else "normal")
        label_rows(axes, figures, side="right")
    return figure


def _label(line: Line) -> str:
    return "\u00a0" * 4 * line.is_indented + shortened(line.label, _LONGEST_LABEL)


def _text(line: Line) -> str:
    return line.text or (wording.with_interval(line.found) if line.found else "")


def _draw(axes: Axes, panel: Panel) -> None:
    axes.axvline(0, color=FAINT, linewidth=0.8)
    for at, line in enumerate(panel.lines):
        if line.found:
            low, middle, high = _places(line.found, line.unit)
            colour = TREATED if line.stands_out else INK
            axes.plot([low, high], [at, at], color=colour)
            axes.plot(middle, at, "s", color=colour, markersize=4.5)
    axes.set(ylim=(len(panel.lines) - 0.3, -0.7), xlabel=panel.axis_label)
    axes.spines["left"].set_visible(False)
    if any(line.found and line.found.definition.is_ratio for line in panel.lines):
        ratio_ticks(axes, most=7)
    else:
        axes.locator_params(axis="x", nbins=5)


def _places(found: Estimate, unit: float) -> list[float]:
    """Return where an interval's ends and its estimate are drawn.

    They are rounded as they are printed, since a figure's file keeps every digit.
    """
    factor, places = found.definition.factor, wording.decimals_like(found, found)
    low, high = wording.possible(found, found.ci_low, found.ci_high)
    values = [round(factor * each, places) for each in (low, found.estimate, high)]
    if found.definition.is_ratio:
        return [math.log(v) if 0 < v < math.inf else math.nan for v in values]
    return values if unit == 1 else [round(v / unit, 2) for v in values]
