"""What an omitted confounder could do, in words, a table and a contour plot."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dips.core.records import Benchmark
from dips.method.inference.bounds import Bounds, factor, shares
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.report import wording
from dips.outputs.report.labels import Labels
from dips.outputs.report.style import (
    CONTROL,
    FAINT,
    INK,
    TREATED,
    shortened,
    with_margins,
)

_MULTIPLES = (1, 2)
_WIDEST = 0.9


def _share(value: float) -> str:
    return "under 0.1%" if value < 0.001 else f"{value:.{1 if value < 0.1 else 0}%}"


def _times(multiple: float) -> str:
    return "over 100" if multiple > 100 else f"{float(f'{multiple:.2g}'):g}"


class Confounding:
    def __init__(self, bounds: Bounds, effect: Estimate, labels: Labels) -> None:
        self.bounds, self.effect, self.labels = bounds, effect, labels
        self.benchmarks = bounds.scale.benchmarks

    def _number(self, value: float) -> str:
        places = wording.decimals(self.effect, self.effect.definition.factor)
        return wording.number(self.effect.definition.factor * value, places)

    def _range(self, ends: tuple[float, float]) -> str:
        return "" if math.isnan(ends[0]) else " to ".join(map(self._number, ends))

    @property
    def in_short(self) -> str:
        if not self.benchmarks:
            return ""
        like = self.benchmarks[0]
        multiple, name = (
            self.bounds.multiple_to_null(like),
            self.labels.of(like.covariate),
        )
        if multiple < 1:
            return f"An omitted confounder weaker than {name} could explain it away."
        return (
            "To explain the estimate away, an omitted confounder would have to be "
            f"{_times(multiple)} times as strong as {name}."
        )

    @property
    def paragraph(self) -> str:
        bounds, unit = self.bounds, self.effect.definition.unit
        text = (
            "To explain the estimate away, a confounder that was left out would have "
            f"to account for {_share(bounds.robustness_value)} of what the "
            "covariates leave unexplained in the outcome, and as much in who was "
            "treated: that is the robustness value."
        )
        if (for_interval := bounds.robustness_value_interval) > 0:
            enough = _share(for_interval)
            text += f" For the interval to include no effect, {enough} would do."
        elif for_interval == 0:
            text += " The interval includes no effect even without one."
        if not self.benchmarks:
            return f"{text} No covariate can serve as a yardstick."
        like = self.benchmarks[0]
        k = factor(*shares(like, 2))
        (low, high), limits = bounds.ends(k), self._range(bounds.limits(k))
        return (
            f"{text} A confounder twice as strong as {self.labels.of(like.covariate)}, "
            "the strongest covariate in the table, would put the difference anywhere "
            f"from {self._range((low, high))}{' ' * bool(unit)}{unit}"
            + (f" ({limits}, allowing for chance)" if limits else "")
            + (
                ", so it could explain the estimate away."
                if low <= 0 <= high
                else ", so it could not explain all of the estimate."
            )
        )

    @property
    def rows(self) -> list[list[str]]:
        def row(like: Benchmark) -> list[str]:
            k = factor(*shares(like))
            return [
                self.labels.heading(like.covariate),
                *map(_share, shares(like)),
                self._range(self.bounds.ends(k)),
                self._range(self.bounds.limits(k)),
                _times(self.bounds.multiple_to_null(like)),
            ]

        return [*map(row, self.benchmarks)]

    def figure(self) -> Figure:
        """A contour is a constant k, and so a curve that can be written down."""
        bounds, estimate = self.bounds, self.effect.estimate
        points = [shares(b, m) for b in self.benchmarks for m in _MULTIPLES]
        width, height = (
            min(
                max(2 * bounds.robustness_value, 0.02, *(1.2 * p[at] for p in points)),
                _WIDEST,
            )
            for at in (1, 0)
        )
        figure = with_margins((5.6, 3.8), (0.65, 0.7, 0.5, 0.4))
        axes = figure.subplots()
        across = np.linspace(width / 500, width, 100)

        def contour(k: float, **style: Any) -> None:
            axes.plot(100 * across, 100 * k**2 * (1 - across) / across, **style)

        sign, unit = math.copysign(1, estimate), self.effect.definition.factor
        furthest = estimate - sign * factor(height, width) * bounds.scale.size
        for level in MaxNLocator(6).tick_values(unit * estimate, unit * furthest):
            k = sign * (estimate - level / unit) / bounds.scale.size
            if level and 0.1 < k / factor(height, width) < 0.95:
                contour(k, color=FAINT, linewidth=0.7)
                x, y = 100 * width, 100 * k**2 * (1 - width) / width
                if y < 100 * height:
                    axes.text(1.01 * x, y, f"{level:,.6g}", color=FAINT, va="center")
        contour(bounds.factor_to_null, color=TREATED, label="No effect")
        if 0 < (share := bounds.robustness_value_interval) < 1:
            name = "The interval reaches no effect"
            contour(factor(share, share), color=TREATED, linestyle="--", label=name)
        for at, like in enumerate(self.benchmarks):
            ys, xs = 100 * np.array([shares(like, m) for m in _MULTIPLES]).T
            axes.plot(
                xs, ys, "o:", color=INK if at else CONTROL, markersize=4, linewidth=0.7
            )
            name = shortened(self.labels.of(like.covariate), 24)
            side = "right" if xs[1] > 50 * width else "left"
            axes.annotate(
                f"2 \u00d7 {name}",
                (xs[1], ys[1]),
                (0, 5),
                textcoords="offset points",
                ha=side,
            )
        axes.set(
            xlim=(0, 100 * width),
            ylim=(0, 100 * height),
            xlabel="Share explained of who was treated (%)",
            ylabel="Share explained of the outcome (%)",
        )
        figure.legend(loc="upper center", ncols=2)
        return figure
