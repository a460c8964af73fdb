"""This module words an outcome's times in their unit, and names its competing event."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.config.lookup import of_outcome
from dips.core.records import Analysis
from dips.core.time_units import DAYS_IN, whole_years
from dips.errors import in_prose
from dips.outputs.report.labels import Labels

if TYPE_CHECKING:
    from dips.config.keys import Config

UNNAMED = "the competing event"


def shown_unit(analysis: Analysis) -> tuple[str, float]:
    """Return the unit in which times are shown, and how many of the data's it holds.

    Days are shown as years if the horizon is two or more whole years.
    """
    if analysis.time_unit == "days" and whole_years(analysis.horizon) > 1:
        return "years", DAYS_IN["years"]
    return analysis.time_unit, 1.0


def in_shown_unit(time: float, analysis: Analysis) -> str:
    """Write a time as a bare number, in the unit of `shown_unit`."""
    _, size = shown_unit(analysis)
    return f"{time if size == 1 else round(time / size, 2):,g}"


def duration(time: float, analysis: Analysis) -> str:
    """Write a time such as "90 days", "5 years" or "1,826 (in the units of rtime)"."""
    number, (unit, _) = in_shown_unit(time, analysis), shown_unit(analysis)
    if not unit:
        return f"{number} (in the units of {analysis.times[-1]})"
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}"


def by_horizon(analysis: Analysis) -> str:
    """Return a phrase such as " by 5 years", or "" if the outcome has no horizon."""
    return f" by {duration(analysis.horizon, analysis)}" if analysis.horizon else ""


def median_follow_up(analysis: Analysis) -> str:
    """Give the median follow-up to three digits, with its unit or else its column."""
    _, size = shown_unit(analysis)
    return duration(float(f"{analysis.median_time / size:.3g}") * size, analysis)


def competing_event(analysis: Analysis, config: Config, labels: Labels) -> str:
    """Name an outcome's competing event, or return `UNNAMED` if it is only a code."""
    if analysis.is_built:
        return labels.of("death")
    values = of_outcome(config.competing, analysis.outcome) or []
    names = [labels.value(analysis.outcome, value) for value in values]
    are_words = names and all(sum(map(str.isalpha, name)) > 2 for name in names)
    return in_prose(names).replace(" and ", " or ") if are_words else UNNAMED
