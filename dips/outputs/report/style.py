"""This module sets the style of the report's figures, and exports them as files."""

import io
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

# Distinguishable in greyscale and with the common colour blindnesses.
TREATED, CONTROL, INK, FAINT = "#d55e00", "#0072b2", "#1c2430", "#8b95a1"
WIDTH = 7.2  # inches
_MOST_MARGIN = 0.85  # of the width; labels that need more are cut off
_PRINT_DPI, _SCREEN_DPI = 300, 110
_RATIO_TICKS = (0.01, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 4, 10, 100)
# What each format would record of the time and the software.
_METADATA = {
    "svg": ("Date", "Creator", "Format", "Type"),
    "pdf": ("CreationDate", "Creator", "Producer"),
    "png": ("Software",),
}

_STYLE: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # or Matplotlib measures every tick label to place the title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.fonttype": "none",  # the browser has fonts for scripts that ours lacks
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "dips",
    "text.parse_math": False,  # a label such as "$11-$25k" is not a formula
}


class _Displayable(Figure):
    """This is a figure that a notebook displays, though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        with styled(), matplotlib.rc_context({"figure.constrained_layout.use": False}):
            self.savefig(file, format="png", dpi=_SCREEN_DPI)
        return file.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    """Apply the report's Matplotlib style, and silence warnings of missing glyphs."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


def with_margins(
    size: tuple[float, float],
    margins: tuple[float, float, float, float],
    **spacing: float,
) -> Figure:
    """Create an empty figure with fixed (left, right, bottom, top) margins, in inches.

    They are fixed because Matplotlib takes longer to fit margins than to draw a figure.
    """
    (width, height), (left, right, bottom, top) = size, margins
    across = max(width, (left + right) / _MOST_MARGIN)
    edges = left / across, bottom / height, 1 - right / across, 1 - top / height
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):
        figure = _Displayable(size)
    figure.subplots_adjust(*edges, **spacing)  # Figure() would reset margins passed in
    return figure


def room_for(labels: Iterable[str]) -> float:
    """Return the margin, in inches, that fits the longest of an axis's labels."""
    font, size = FontProperties(), text_to_path.get_text_width_height_descent
    points = max((size(label, font, False)[0] for label in labels), default=0)
    return 0.2 + 1.05 * points / 72  # a browser's font may be a little wider


def label_rows(
    axes: Axes, labels: Iterable[str], side: str = "left", flush_at: float = 0
) -> list[Text]:
    """Write a label beside each of the rows 0, 1, 2 and so on, in place of ticks.

    With `flush_at`, labels on the left all start that many inches from the axes. A tick
    takes five times as long to make and draw as its text alone.
    """
    edge, inches, align = (0, -0.07, "right") if side == "left" else (1, 0.07, "left")
    if flush_at:
        inches, align = -flush_at, "left"
    shift = ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
    beside = axes.get_yaxis_transform() + shift
    axes.set_yticks([])
    return [
        axes.text(edge, row, label, transform=beside, ha=align, va="center_baseline")
        for row, label in enumerate(labels)
    ]


def ratio_ticks(axes: Axes, most: int = 12) -> None:
    """Label an x-axis that holds logarithms with round ratios, at most `most`."""
    (low, high), ticks = axes.get_xlim(), dict[float, str]()
    fine = [each / 10 for each in range(5, 31)]
    finest = [each / 50 for each in range(40, 63)]
    candidates = (
        _RATIO_TICKS if high - low > 1 else fine if high - low > 0.2 else finest
    )
    for ratio in sorted(candidates, key=lambda each: abs(math.log(each))):
        at = math.log(ratio)
        if low <= at <= high and all(abs(at - t) > (high - low) / most for t in ticks):
            ticks[at] = f"{ratio:g}"
    axes.set_xticks([*ticks], [*ticks.values()])


def exported(figure: Figure, ending: str) -> bytes:
    """Return a figure as an SVG, PDF or PNG file, undated so that every run agrees."""
    file = io.BytesIO()
    # Saving would otherwise leave a figure with fixed margins to be fitted next time.
    fits = figure.get_layout_engine() is not None
    with matplotlib.rc_context({"figure.constrained_layout.use": fits}):
        figure.savefig(
            file,
            format=ending,
            metadata=dict.fromkeys(_METADATA[ending]),
            dpi="figure" if ending == "svg" else _PRINT_DPI,
        )
    return file.getvalue()


def legend_label(label: str) -> str:
    """Shorten a user's label for a legend, which leaves out any that starts with _."""
    return shortened(label, 30).replace("_", "\u200b_", label.startswith("_"))


def shortened(label: str, most: int = 36) -> str:
    """Cut a label to at most `most` characters, by putting an ellipsis in its middle.

    Characters that cannot be printed become spaces.
    """
    label = "".join(c if c.isprintable() else " " for c in label)
    if len(label) <= most:
        return label
    return f"{label[: most // 2]}\u2026{label[-(most // 2 - 1) :]}"
