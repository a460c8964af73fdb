"""This module draws the flow diagram, from the rows of the cohort flow's table."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from dips.outputs.report.style import FAINT, INK, WIDTH, shortened, with_margins

_LINE_INCHES, _GAP_INCHES = 0.15, 0.4
_TRUNK, _BRANCH = 0.27, 0.42  # shares of the width
_BOX: dict[str, Any] = {"boxstyle": "square,pad=0.6", "fc": "white", "ec": FAINT}


def flow_boxes(rows: Sequence[Sequence[str]], arms: Sequence[str]) -> list[list[str]]:
    """Return the lines of text in the first box, in each exclusion's, and in the last.

    A row is a step's name and its counts of the treated, the controls and any of
    unknown arm. A step that left nobody out gets no box.
    """
    names = [*(shortened(each, 28) for each in arms), "Arm unknown"]

    def box(row: Sequence[str], width: int, *, is_total: bool) -> list[str]:
        counts = [
            f"{name}: {count}"
            for at, (name, count) in enumerate(zip(names, row[1:], strict=False))
            if at < len(arms) or count != "0"
        ]
        title = textwrap.wrap(shortened(row[0], 200), width)
        together = "; ".join(counts)
        return title + (counts if is_total or len(together) > width else [together])

    first, *losses, last = rows
    return [
        box(first, 40, is_total=True),
        *(box(row, 58, is_total=False) for row in losses if {*row[1:]} != {"0"}),
        box(last, 40, is_total=True),
    ]


def flow_diagram(boxes: Sequence[Sequence[str]]) -> Figure:
    """Draw the first and last boxes on a trunk, with the exclusions branching off."""
    heights = [_LINE_INCHES * len(lines) + 0.15 for lines in boxes]
    gaps = [0.1] * len(boxes) if boxes[2:] else [_GAP_INCHES, 0.1]
    total = sum(heights) + sum(gaps) + 0.1
    figure = with_margins((WIDTH, total), (0, 0, 0, 0))
    axes = figure.subplots()
    axes.set(xlim=(0, 1), ylim=(total, 0))
    axes.set_axis_off()

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        style = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", end, start, arrowprops=style | {"linewidth": 0.8}, zorder=1)

    top, trunk = 0.1, _TRUNK if boxes[2:] else 0.5
    for at, (lines, height, gap) in enumerate(zip(boxes, heights, gaps, strict=True)):
        middle, is_total = top + height / 2, at in (0, len(boxes) - 1)
        x, align = (trunk, "center") if is_total else (_BRANCH, "left")
        axes.text(x, middle, "\n".join(lines), ha=align, va="center", bbox=_BOX)
        if not is_total:
            arrow((trunk, middle), (_BRANCH - 0.01, middle))
        elif at:
            arrow((trunk, 0.1 + heights[0] / 2), (trunk, top + 0.02))
        top += height + gap
    return figure
