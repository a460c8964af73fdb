"""This module hides small counts in the report's follow-up table and risk curves."""

import numpy as np

from dips.core.records import CENSORED, COMPETING, EVENT, Followed, Integers
from dips.outputs.masking.shown import Shown


def endings(followed: Followed, arm: int, shown: Shown) -> list[str]:
    """Return how one arm's follow-up ended, as four counts in text, masked as needed.

    They count the patients who had the event, had a competing event, were censored
    before the horizon, and were followed to the horizon.
    """
    counts, disclosure = _endings(followed, arm), shown.disclosure
    if shown.hides_events:
        return ["masked"] * len(counts)
    hidden = disclosure.hides(counts)
    if not _is_exact(arm, shown):
        return [
            disclosure.cell(count) if small else disclosure.roughly(count)
            for count, small in zip(counts, hidden, strict=True)
        ]
    # The checks print the number of events, so hiding it would protect no other cell.
    hidden[1:] = disclosure.with_complement(counts[1:], hidden[1:])
    return [
        "masked" if is_hidden else f"{count:,}"
        for count, is_hidden in zip(counts, hidden, strict=True)
    ]


def _is_exact(arm: int, shown: Shown) -> bool:
    """Return whether an arm's number of patients with an outcome is shown exactly."""
    return shown.exact_sizes and shown.with_outcome[arm].is_exact


def _endings(followed: Followed, arm: int) -> Integers:
    """Count an arm's events, competing events, censorings and complete follow-ups."""
    ended = followed.ended[arm, [EVENT, COMPETING, CENSORED], -1]
    return np.append(ended, followed.at_risk[arm, 0] - ended.sum())


def at_risk(followed: Followed, arm: int, shown: Shown) -> dict[float, str]:
    """Return one arm's numbers at risk, as text, by time, to print under the curves.

    They are rounded if subtracting one from another, or from a count in the follow-up
    table, would reveal a small count, or if the arm's size is hidden.
    """
    counts, disclosure = followed.at_ticks[arm], shown.disclosure
    every = np.append(counts, followed.at_risk[arm, -1])  # with those at the horizon
    ended = _endings(followed, arm)
    between = np.r_[-np.diff(every), every, ended, every[-1] - ended[-1]]
    is_exact = _is_exact(arm, shown) and not disclosure.hides(between).any()
    return {
        time: disclosure.cell(count)
        if is_exact or disclosure.hides(count)
        else disclosure.roughly(count)
        for time, count in zip(followed.ticks, counts, strict=True)
    } | {0.0: disclosure.text(shown.with_outcome[arm])}


def knots(followed: Followed, arm: int, status: int, shown: Shown) -> list[int]:
    """Choose the times through which a risk curve is drawn, to hide single events.

    Between two chosen times there are either no events or at least `min_cell`. The
    result indexes the time grid, and ends at the horizon. The curve is drawn from the
    origin through these points.
    """
    events, hides = followed.ended[arm, status], shown.disclosure.hides
    chosen, before = [], 0
    for at, count in enumerate(events[:-1]):
        if not hides(count - before) and not hides(events[-1] - count):
            chosen.append(at)
            before = count
    return [*chosen, len(events) - 1]
