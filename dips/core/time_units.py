"""This module lists the units of time, converts between them and writes them out."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dips.core.records import Floats

# A month is a twelfth of a year of 365.25 days.
DAYS_IN = {
    "seconds": 1 / 86_400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "quarters": 365.25 / 4,
    "half-years": 365.25 / 2,
    "years": 365.25,
}
_SHORT = {
    "secs": "seconds",
    "mins": "minutes",
    "hrs": "hours",
    "mons": "months",
    "yrs": "years",
}


def unit_named(word: str) -> str:
    """Return the unit that a word such as "Day" or "mins" names, or "" if none."""
    plural = word.strip().lower().removesuffix("s") + "s"
    return plural if plural in DAYS_IN else _SHORT.get(plural, "")


def converted(times: "Floats", unit: str, to: str) -> "Floats":
    """Convert times to another unit, without moving one across a round number."""
    return times if unit == to else (times * DAYS_IN[unit] / DAYS_IN[to]).round(9)


def whole_years(days: float) -> int:
    """Return how many years so many days are, of 365 or 365.25 each, or else 0."""
    years = round(days / DAYS_IN["years"])
    return years if 365 * years <= days <= math.ceil(DAYS_IN["years"] * years) else 0


def round_times(horizon: float) -> list[float]:
    """Return three to seven round times from 0, for the axis of a risk curve.

    They end at the horizon if a round step divides it. A horizon that would be whole
    years, were it in days, gets whole or half years.
    """
    if (years := whole_years(horizon)) > 1:
        own = round_times(years)
        return [horizon if t == years else round(t * DAYS_IN["years"], 0) for t in own]
    power = 10.0 ** math.floor(math.log10(horizon / 3))
    steps = [m * power for m in (1, 2, 5, 3, 6, 4, 7, 1.2, 1.5, 2.5, 0.5)]
    fitting = [step for step in steps if 2.99 < horizon / step < 6.99]
    dividing = (s for s in fitting if abs(horizon / s - round(horizon / s)) < 1e-9)
    step = next(dividing, fitting[0])
    return [round(at * step, 12) for at in range(int(horizon / step + 1e-9) + 1)]


def days_in_words(days: float) -> str:
    """Write a number of days for a sentence, such as "1 day" or "1,095 days"."""
    return f"{days:,.0f} day{'s' * (days != 1)}"
