"""This module finds ranges of a continuous covariate where an arm abruptly stops.

The arm must have almost none of the patients in the range, but many of an equal number
of patients beside it. An arm that thins out gradually is left to the overlap check.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from dips.core.records import Condition, Flags, Floats, Integers
from dips.core.records.diagnostic import Where
from dips.method.diagnostics.lines import Line
from dips.method.diagnostics.overlap import POOR_OVERLAP
from dips.method.diagnostics.regions.base import (
    MOST_STRAYS,
    Arm,
    Found,
    as_written,
    roundest,
)
from dips.method.diagnostics.units import at_most

_WIDEST_GAPS = 3
_BINS = 2**14
# Under a smooth trend, each of the arm's units in a range or beside it falls in it with
# a chance of somewhat under a half.
_CHANCE_INSIDE = 0.4
# A range's end is a round number among so many patients' values, to be no one's own.
_SLACK_ROWS, _SLACK_SHARE = 5, 0.02


def of_number(line: Line, arms: list[Arm], fewest: float) -> Iterator[Found]:
    """Yield the ranges of a covariate that an arm lacks, if any might hold `fewest`."""
    if not _may_have_gap(line, arms, fewest):
        return
    known = np.flatnonzero(line.observed)
    values = as_written(line.values[known])
    order = _in_order(values)
    rows, values = known[order], values[order]
    for arm in arms:
        members = arm.members[rows]
        for start, end in _candidates(arm, values, members):
            if _stops_abruptly(arm, rows, members, start, end):
                condition = condition_of(line, values, start, end)
                yield Found(arm, (condition,), rows[condition.holds(values)])


def condition_of(line: Line, values: Floats, start: int, end: int) -> Condition:
    """Describe in round numbers the range `start:end` of these sorted values."""
    slack = min(max(_SLACK_ROWS, int(_SLACK_SHARE * (end - start))), (end - start) // 2)

    def around(place: int) -> tuple[float, float]:
        """Return the values between which the range's end may be put."""
        near = values[max(place - 1 - slack, 0)], values[: place + 1 + slack][-1]
        tied = max(
            np.searchsorted(values, v, "right") - np.searchsorted(values, v)
            for v in near
        )
        return (values[place - 1], values[place]) if tied > slack else near

    low, high = -math.inf, math.inf
    if start:
        below, above = around(start)
        low = 0.0 - roundest(-above, -below)
    if end < len(values):
        high = roundest(*around(end))
    where: Where = (
        "middle" if start and end < len(values) else "highest" if start else "lowest"
    )
    return Condition(line.name, line.covariate, line.kind, where, low, high)


def _candidates(arm: Arm, values: Floats, members: Flags) -> set[tuple[int, int]]:
    """List the ranges worth testing, as slices of the sorted values.

    They are the widest ranges between the arm's patients, with up to ten of those
    inside, and each tail that is clearest when any number may be inside.
    """
    n, held = len(values), values[members]
    if not len(held):
        return set()
    starts = np.append(0, np.searchsorted(values, held, "right"))
    ends = np.append(np.searchsorted(values, held, "left"), n)
    found = {(starts[0], ends[0]), (starts[-1], ends[-1])}
    for strays in range(min(MOST_STRAYS, len(held) // 10) + 1):
        widths = ends[strays:] - starts[: len(starts) - strays]
        widest = np.argsort(-widths, kind="stable")[: 1 if strays else _WIDEST_GAPS]
        found |= {(starts[at], ends[at + strays]) for at in widest}
    before = np.append(0, np.cumsum(members))
    for first, last in (np.zeros_like(ends), ends), (starts, np.full_like(starts, n)):
        width, inside = last - first, before[last] - before[first]
        reach = (
            before[np.minimum(last + width, n)] - before[np.maximum(first - width, 0)]
        )
        if (empty := arm.is_nearly_empty(inside, reach - inside, width)).any():
            at = np.argmax(np.where(empty, arm.clarity(inside, width), -np.inf))
            found.add((first[at], last[at]))
    return {(int(start), int(end)) for start, end in found if 0 < end - start < n}


def _stops_abruptly(
    arm: Arm, rows: Integers, members: Flags, start: int, end: int
) -> bool:
    """Return whether the arm has far fewer in `start:end` than beside it."""
    width, is_middle = end - start, start > 0 and end < len(rows)
    inside, *sides = (
        arm.units.among(rows[part][members[part]])
        for part in (
            slice(start, end),
            slice(max(start - width, 0), start),
            slice(end, end + width),
        )
    )
    beside = sum(sides) / 2 if is_middle else max(sides)
    tried = int(members.sum()) if is_middle else 1 + inside
    return bool(
        arm.is_nearly_empty(inside, beside, width)
        and tried * at_most(inside, inside + beside, _CHANCE_INSIDE)
        < arm.chance_allowed
    )


def _may_have_gap(line: Line, arms: list[Arm], fewest: float) -> bool:
    """Return whether an arm could be all but absent from a sizeable range.

    This is a quick screen that avoids sorting. It bins the values, and looks for a run
    of bins with `fewest` patients and few of the arm, or a tail where the arm is rare.
    """
    values = as_written(line.values[line.observed])
    if len(values) < _BINS or not (span := np.ptp(values)):
        return True
    bins = ((values - values.min()) * ((_BINS - 1) / span)).astype(np.int64)
    below = np.append(0, np.cumsum(np.bincount(bins, minlength=_BINS)))
    firsts = np.arange(_BINS)
    for arm in arms:
        held = np.bincount(bins, arm.members[line.observed], _BINS)
        before = np.append(0, np.cumsum(held))
        lasts = np.searchsorted(before, before[firsts] + MOST_STRAYS, "right") - 1
        spans = below[np.minimum(lasts + 1, _BINS)] - below[np.maximum(firsts - 1, 0)]
        if spans.max() >= fewest:
            return True
        for rows, own in (below, before), (below[-1] - below, before[-1] - before):
            if (
                (rows >= POOR_OVERLAP * arm.cohort.n) & (own * 10 <= arm.share * rows)
            ).any():
                return True
    return False


def _in_order(values: Floats) -> Integers:
    """Return the indices that sort the values, with ties in a random order.

    Otherwise the controls would all come first among ties. A stable sort of the
    shuffled values would give the same result, in five times as long.
    """
    shuffled = _shuffled(len(values))
    values = values[shuffled]
    order = np.argsort(values)
    ranks = np.cumsum(np.diff(values[order], prepend=values[order[:1]]) != 0)
    return shuffled[np.sort(ranks * len(values) + order) % len(values)]


@lru_cache(1)
def _shuffled(n: int) -> Integers:
    return np.argsort(np.random.default_rng(0).random(n))
