"""This module presents the sensitivity analysis for an omitted confounder.

The report gives it in words, in a table and in a contour plot. The bounds themselves
come from `dips/method/inference/bounds.py`.
"""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dips.core.records import Benchmark
from dips.method.inference.bounds import Bounds, factor, shares
from dips.method.outcomes.evalue import EValue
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

_MULTIPLES = (1, 2)  # of a benchmark's strength, marked in the plot
_WIDEST = 0.9  # the largest share that an axis of the plot reaches


def _share(value: float) -> str:
    """Format a share of variance as a percentage, such as "4.2%" or "under 0.1%"."""
    return "under 0.1%" if value < 0.001 else f"{value:.{1 if value < 0.1 else 0}%}"


def _times(multiple: float) -> str:
    """Format a multiple to two significant digits, or as "over 100"."""
    return "over 100" if multiple > 100 else f"{float(f'{multiple:.2g}'):g}"


def e_value_in_words(found: EValue) -> str:
    """Explain an E-value, and give that of the interval."""
    text = (
        f"The E-value is {found.estimate:.2f}: to explain the estimate away, an "
        "unmeasured confounder would need a risk ratio at least that large with both "
        "treatment and outcome, beyond the covariates."
    )
    if found.limit == 1:
        text += " The interval already includes no effect."
    elif found.limit > 1:
        text += f" For the interval to include no effect, {found.limit:.2f} would do."
    return f"{text} {found.approximation}".strip()


class Confounding:
    """This class describes how far an omitted confounder could move one estimate.

    Measured covariates serve as benchmarks for the confounder's strength.
    """

    def __init__(self, bounds: Bounds, effect: Estimate, labels: Labels) -> None:
        self.bounds, self.effect, self.labels = bounds, effect, labels
        self.benchmarks = bounds.scale.benchmarks

    def _number(self, value: float) -> str:
        places = wording.decimals(self.effect, self.effect.definition.factor)
        return wording.number(self.effect.definition.factor * value, places)

    def _range(self, ends: tuple[float, float]) -> str:
        if math.isnan(ends[0]):
            return ""
        return " to ".join(map(self._number, wording.possible(self.effect, *ends)))

    @property
    def in_short(self) -> str:
        """Say in a sentence how strong a confounder must be to explain the effect away.

        The yardstick is the strongest benchmark covariate. Without one, return "".
        """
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
        """Return the report's paragraph on the sensitivity to an omitted confounder.

        It gives the robustness value, and the range of the effect under a confounder
        twice as strong as the strongest benchmark covariate.
        """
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
            "the strongest measured one, would put the difference anywhere "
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
        """Tabulate the bounds on the effect under confounders of several strengths.

        Each row is for an omitted confounder as strong as one benchmark covariate.
        """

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
        """Draw a contour plot of the estimate after an omitted confounder's worst bias.

        The axes are the shares that the confounder explains of treatment (x) and of the
        outcome (y). The bias is proportional to k = sqrt(x y / (1 - x)), so each
        contour is the curve y = k^2 (1 - x) / x, and no grid is needed.
        """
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
            can_be = wording.possible(self.effect, *[level / unit] * 2)
            if level and len({*can_be}) == 1 and 0.1 < k / factor(height, width) < 0.95:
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
