"""Values of a covariate that one arm lacks, as when nobody over 80 is treated.

A smooth propensity model can pass over such a region, and balance in the mean does not
show it. The estimate there is the outcome model's extrapolation.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from dips.diagnostics.balance import Line, lines_of
from dips.estimands.base import Estimand
from dips.records import Cohort, EmptyRegion, Flags, Integers

_FALSE_ALARMS = 0.005
_LEAST_SHARE = 0.005  # of the target
_WIDEST_GAPS = 3
# Under a smooth trend, each of the arm's units in a gap or beside it falls beside it
# with a chance of somewhat over a half.
_EVIDENCE_A_UNIT = -math.log(0.6)


@dataclass(frozen=True)
class _Arm:
    number: int
    members: Flags
    units: Integers  # of every row. Rows of one cluster are one piece of evidence


def empty_regions(cohort: Cohort, estimand: Estimand) -> tuple[EmptyRegion, ...]:
    """The largest first."""
    surprise = math.log(4 * max(len(cohort.terms), 1) / _FALSE_ALARMS)
    fewest = _LEAST_SHARE * len(cohort.y[estimand.target_rows(cohort)])
    arms = [_Arm(k, cohort.treated == k, cohort.unit) for k in estimand.reweighted_arms]
    found: list[EmptyRegion] = []
    for line in chain.from_iterable(lines_of(cohort)):
        search = _empty_levels if line.is_indicator else _empty_ranges
        found += search(line, arms, surprise)
    return tuple(sorted((r for r in found if r.rows >= fewest), key=lambda r: -r.rows))


def _empty_levels(
    line: Line, arms: list[_Arm], surprise: float
) -> Iterator[EmptyRegion]:
    """At the arm's overall share, k units hold none of it with chance (1 - share)^k."""
    for arm, value in product(arms, (1, 0)):
        rows = line.observed & (line.values == value)
        if not arm.members[rows].any():
            units = len(np.unique(arm.units[rows]))
            if -units * math.log1p(-arm.members.mean()) > surprise:
                yield EmptyRegion(
                    line.name,
                    "with" if value else "without",
                    arm.number,
                    int(rows.sum()),
                )


def _empty_ranges(
    line: Line, arms: list[_Arm], surprise: float
) -> Iterator[EmptyRegion]:
    """An arm that thins out gradually is the overlap check's business. This is for an
    edge: the arm has none of a gap's rows, but many of as many rows beside it."""
    known = np.flatnonzero(line.observed)
    values = line.values[known].round(9)
    # Ties are put in no order, lest the controls all come first.
    order = np.lexsort([np.random.default_rng(0).random(len(known)), values])
    rows, values = known[order], values[order]
    for arm in arms:
        members, units = arm.members[rows], arm.units[rows]
        if not len(held := values[members]):
            continue
        starts = np.append(0, np.searchsorted(values, held, "right"))
        ends = np.append(np.searchsorted(values, held, "left"), len(values))
        widest = np.argsort(starts - ends, kind="stable")[:_WIDEST_GAPS]
        for gap in sorted({0, len(held), *widest}):
            start, end = starts[gap], ends[gap]
            if (width := int(end - start)) <= 0:
                continue
            sides = slice(max(start - width, 0), start), slice(end, end + width)
            beside = [len(np.unique(units[side][members[side]])) for side in sides]
            if gap in (0, len(held)):
                if max(beside) * _EVIDENCE_A_UNIT > surprise:
                    yield EmptyRegion(
                        line.name, "highest" if gap else "lowest", arm.number, width
                    )
            elif np.mean(beside) * _EVIDENCE_A_UNIT > surprise + math.log(len(held)):
                yield EmptyRegion(line.name, "middle", arm.number, width)
