"""This module finds covariate values that an arm lacks, such as ages over 80.

A smooth propensity model can pass over such a region, and balance in the mean does not
show it. The estimate there is the outcome model's extrapolation.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain, product

import numpy as np

from dips.core.records import Cohort, EmptyRegion, Flags, Floats, Integers, Places
from dips.core.records.diagnostic import Where
from dips.method.diagnostics.lines import FlagLine, Line, of_each_line
from dips.method.estimands.base import Estimand

_FALSE_ALARMS = 0.005  # the chance allowed of reporting a region that is empty by luck
_LEAST_SHARE = 0.005  # of the target population, that a reported region must hold
_WIDEST_GAPS = 3
_BINS = 2**14
# Evidence is minus the log of a probability, and a unit is a patient or a cluster.
# Under a smooth trend, each of the arm's units in a gap or beside it falls beside it
# with a chance of somewhat over a half.
_EVIDENCE_A_UNIT = -math.log(0.6)

_Found = tuple[EmptyRegion, Flags | Places | Integers]  # with its rows


@dataclass(frozen=True)
class _Arm:
    """This record marks one arm's patients, for the search for values that it lacks."""

    number: int
    members: Flags
    units: Integers  # each patient's cluster, since a cluster is one piece of evidence

    @cached_property
    def evidence_a_unit(self) -> float:
        """Return the evidence, from each patient in a region, that this arm avoids it.

        By chance alone, k patients or clusters include none of the arm with probability
        (1 - share)^k, where share is the arm's share of the cohort. The evidence from
        each is therefore -log(1 - share).
        """
        return -math.log1p(-self.members.mean())


def empty_regions(
    cohort: Cohort, estimand: Estimand, membership: Floats
) -> tuple[EmptyRegion, ...]:
    """Find the ranges and levels of covariates in which a reweighted arm has nobody.

    The largest comes first. A region must be too empty for chance, and must hold at
    least 0.5% of the target population. `membership` (n,) is how much each patient
    counts in that population, at most 1.
    """
    surprise = math.log(4 * max(len(cohort.terms), 1) / _FALSE_ALARMS)
    fewest = _LEAST_SHARE * membership.sum()
    arms = [_Arm(k, cohort.treated == k, cohort.unit) for k in estimand.reweighted_arms]
    shuffled = cache(lambda n: np.argsort(np.random.default_rng(0).random(n)))

    def candidates(line: Line | FlagLine) -> Iterable[_Found]:
        if isinstance(line, FlagLine):
            return _empty_of_flag(line, arms, surprise, cohort)
        if line.is_indicator:
            return _empty_levels(line, arms, surprise)
        if not _may_have_gap(line, arms, fewest):
            return ()
        return _empty_ranges(line, arms, surprise, shuffled)

    def search(line: Line | FlagLine) -> list[EmptyRegion]:
        found = candidates(line)
        return [region for region, rows in found if membership[rows].sum() >= fewest]

    found = chain.from_iterable(of_each_line(cohort, search))
    return tuple(sorted(found, key=lambda region: -region.rows))


def _empty_levels(line: Line, arms: list[_Arm], surprise: float) -> Iterator[_Found]:
    """Yield each value of a 0/1 covariate that no patient of one arm has.

    A value is left out if chance could explain its absence.
    """
    for arm, value in product(arms, (1, 0)):
        rows = line.observed & (line.values == value)
        if not (arm.members & rows).any():
            yield from _if_surprising(line.name, value, arm, rows, surprise)


def _empty_of_flag(
    line: FlagLine, arms: list[_Arm], surprise: float, cohort: Cohort
) -> Iterator[_Found]:
    """Yield each value of a sparsely stored 0/1 covariate that an arm lacks.

    A value is left out if chance could explain its absence.
    """
    for arm in arms:
        count, others = len(line.ones[arm.number]), line.ones[1 - arm.number]
        if not count:
            yield from _if_surprising(line.name, 1, arm, others, surprise)
        elif count == cohort.arm_sizes[arm.number]:
            without = ~arm.members
            without[others] = False
            yield from _if_surprising(line.name, 0, arm, without, surprise)


def _if_surprising(
    name: str, value: int, arm: _Arm, rows: Flags | Places, surprise: float
) -> Iterator[_Found]:
    """Yield an indicator's value as an empty region, unless chance explains it.

    `rows` are the patients with that value, none of whom is in `arm`. The evidence,
    which is minus the log of the chance of that, must exceed `surprise`.
    """
    units = arm.units[rows]
    if len(np.unique(units)) * arm.evidence_a_unit > surprise:
        where: Where = "with" if value else "without"
        yield EmptyRegion(name, where, arm.number, len(units)), rows


def _may_have_gap(line: Line, arms: list[_Arm], fewest: float) -> bool:
    """Return whether an arm could be absent from a sizeable range of a covariate.

    This is a quick screen that avoids sorting. The values are binned, and a gap can
    reach only from one bin that holds the arm to the next. A gap is sizeable if it
    holds `fewest` patients.
    """
    values = line.values[line.observed].round(9)
    if len(values) < _BINS or not (span := np.ptp(values)):
        return True
    bins = ((values - values.min()) * ((_BINS - 1) / span)).astype(np.int64)
    below = np.append(0, np.cumsum(np.bincount(bins, minlength=_BINS)))
    for arm in arms:
        held = np.flatnonzero(np.bincount(bins, arm.members[line.observed]))
        firsts, lasts = np.append(0, held), np.append(held + 1, _BINS)
        if (below[lasts] - below[firsts]).max() >= fewest:
            return True
    return False


def _in_order(values: Floats, shuffled: Integers) -> Integers:
    """Return the indices that sort the values, with ties in a random order.

    Otherwise the controls would all come first among ties. A stable sort of the
    shuffled values would give the same result, in five times as long.
    """
    values = values[shuffled]
    order = np.argsort(values)
    ranks = np.cumsum(np.diff(values[order], prepend=values[order[:1]]) != 0)
    return shuffled[np.sort(ranks * len(values) + order) % len(values)]


def _empty_ranges(
    line: Line, arms: list[_Arm], surprise: float, shuffled: Callable[[int], Integers]
) -> Iterator[_Found]:
    """Yield the ranges of a continuous covariate where an arm abruptly has nobody.

    The arm must have none of the patients in the range, but many of an equal number of
    patients beside it. An arm that thins out gradually is left to the overlap check.
    """
    known = np.flatnonzero(line.observed)
    values = line.values[known].round(9)
    order = _in_order(values, shuffled(len(known)))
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
            where: Where = "middle"
            evidence = np.mean(beside) * _EVIDENCE_A_UNIT - math.log(len(held))
            if gap in (0, len(held)):
                where = "highest" if gap else "lowest"
                evidence = max(beside) * _EVIDENCE_A_UNIT
            if evidence > surprise:
                yield EmptyRegion(line.name, where, arm.number, width), rows[start:end]
