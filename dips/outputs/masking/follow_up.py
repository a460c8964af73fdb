"""What may be shown of follow-up: counts by arm, and the times at which curves bend."""

import numpy as np

from dips.core.records import CENSORED, COMPETING, EVENT, Followed, Integers
from dips.outputs.masking.shown import Shown

_AT_RISK_COLUMNS = 5


def endings(followed: Followed, arm: int, shown: Shown) -> list[str]:
    """The rows with the event, with a competing one, lost, and followed throughout."""
    counts, disclosure = _endings(followed, arm), shown.disclosure
    if shown.hides_events:
        return ["masked"] * len(counts)
    hidden = disclosure.hides(counts)
    if not _is_exact(arm, shown):
        return [
            disclosure.cell(count) if small else disclosure.roughly(count)
            for count, small in zip(counts, hidden, strict=True)
        ]
    # The verdict gives the events, so another cell has to cover for a small one.
    hidden[1:] = disclosure.with_complement(counts[1:], hidden[1:])
    return [
        "masked" if is_hidden else f"{count:,}"
        for count, is_hidden in zip(counts, hidden, strict=True)
    ]


def _is_exact(arm: int, shown: Shown) -> bool:
    return shown.exact_sizes and shown.with_outcome[arm].is_exact


def _endings(followed: Followed, arm: int) -> Integers:
    ended = followed.ended[arm, [EVENT, COMPETING, CENSORED], -1]
    return np.append(ended, followed.at_risk[arm, 0] - ended.sum())


def at_risk(followed: Followed, arm: int, shown: Shown) -> dict[float, str]:
    """By time. Rounded if two, or one and an ending, differ by a small count."""
    knots = np.linspace(0, len(followed.grid) - 1, _AT_RISK_COLUMNS).astype(int)
    counts, disclosure = followed.at_risk[arm, knots], shown.disclosure
    ended = _endings(followed, arm)
    between = np.r_[-np.diff(counts), counts, ended, counts[-1] - ended[-1]]
    is_exact = _is_exact(arm, shown) and not disclosure.hides(between).any()
    return {
        time: disclosure.cell(count)
        if is_exact or disclosure.hides(count)
        else disclosure.roughly(count)
        for time, count in zip(followed.grid[knots], counts, strict=True)
    } | {0.0: disclosure.text(shown.with_outcome[arm])}


def knots(followed: Followed, arm: int, status: int, shown: Shown) -> list[int]:
    """Places on the grid between which there are no events, or enough to hide in.

    The curve is drawn from the origin through these, the last being the horizon.
    """
    events, hides = followed.ended[arm, status], shown.disclosure.hides
    chosen, before = [], 0
    for at, count in enumerate(events[:-1]):
        if not hides(count - before) and not hides(events[-1] - count):
            chosen.append(at)
            before = count
    return [*chosen, len(events) - 1]
