"""This module converts times of day and durations, such as 14:05, to and from text.

Both are read as a number of hours.
"""

import re

import numpy as np

from dips.core.records import Floats

_CLOCK = re.compile(
    r"(?P<sign>-?)(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d([.,]\d+)?))?"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)
# With no more distinct times than this, they are shifts, slots or titres such as 1:40.
_MOST_SLOTS = 24


def look_like_times(labels: list[str], rows: int) -> bool:
    """Return whether a column's distinct texts are times, to be read as hours.

    At least half must look like 14:05, and there must be too many to be a category.
    """
    head = labels[:200]
    clocks = sum(bool(_CLOCK.fullmatch(label)) for label in head)
    return 2 * clocks >= len(head) and len(labels) > min(_MOST_SLOTS, max(20, rows / 2))


def read_times(texts: list[str]) -> Floats:
    """Convert texts such as "14:05" or "2:05 PM" to hours, with NaN for any other."""
    return np.array([_hours(_CLOCK.fullmatch(text)) for text in texts])


def _hours(clock: re.Match[str] | None) -> float:
    if not clock:
        return np.nan
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    seconds = float((clock["second"] or "0").replace(",", "."))
    hours = hour + int(clock["minute"]) / 60 + seconds / 3600
    return -hours if clock["sign"] else hours


def clock_text(seconds: float) -> str:
    """Write a number of seconds as hours:minutes:seconds.

    The hours run past 24, so that a duration is not taken for a time of day.
    """
    minutes, micro = divmod(round(abs(seconds) * 1e6), 60_000_000)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{micro / 1e6:09.6f}"
