"""This module warns of two outcomes that are really a survival time and its event."""

import numpy as np

from dips.extract.columns.column import Column
from dips.extract.table import words_in

_OF_TIME = {
    *("time", "times", "t", "tte", "fu", "followup", "follow", "surv", "survival"),
    *("duration", "days", "weeks", "months", "years", "os", "pfs", "dfs", "aval"),
}
_OF_A_STAY = {"los", "stay", "hospital", "icu", "free"}
_MOST_EVENT_CODES = 4


def censored_pair(outcomes: list[Column]) -> list[str]:
    """Return a warning if one outcome looks like a time, and another like its event.

    Analysed apart, both would be biased by censoring. The list is otherwise empty.
    """
    times, events = [], []
    for column in outcomes:
        distinct = np.unique(column.values[column.present])
        words = words_in(column.name)
        timed = words & _OF_TIME or any(word.endswith("time") for word in words)
        if len(distinct) <= _MOST_EVENT_CODES:
            events.append(column.name)
        elif timed and distinct[0] >= 0 and not words & _OF_A_STAY:
            times.append(column.name)
    if not (times and events):
        return []
    return [
        f"The outcomes {times[0]!r} and {events[0]!r} look like a time and an event. "
        "They are analysed as a plain mean and a plain risk, and both are biased if "
        f"follow-up was censored. Set `outcome: {events[0]}`, `follow_up: {times[0]}` "
        "and a `horizon` instead."
    ]
