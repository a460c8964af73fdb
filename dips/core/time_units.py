"""This module lists the units of time, converts between them and writes them out."""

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


def days_in_words(days: float) -> str:
    """Write a number of days for a sentence, such as "1 day" or "1,095 days"."""
    return f"{days:,.0f} day{'s' * (days != 1)}"
