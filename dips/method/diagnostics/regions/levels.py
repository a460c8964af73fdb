"""This module finds indicators, alone or in sets, whose patients an arm lacks."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from dips.core.records import Condition, Flags, Integers
from dips.core.records.diagnostic import Where
from dips.method.diagnostics.lines import FlagLine, Line, of_each_line
from dips.method.diagnostics.regions.base import Arm, Found

# A set of rare indicators is those with at most so many of the arm's patients or
# clusters, and at least so many of the other arm's.
_STRAYS_EACH, _HOLDERS = (0, 1, 2), (2, 4, 8, 16, 32, 64)
_MOST_NAMED = 3


def of_indicator(line: Line | FlagLine, arms: list[Arm]) -> Iterator[Found]:
    """Yield each value of a 0/1 covariate that almost no patient of an arm has."""
    ones = holders(line)
    for arm, value in product(arms, (1, 0)):
        if not value and isinstance(line, FlagLine):
            held = len(line.ones[arm.number])
            if 2 * held < arm.cohort.arm_sizes[arm.number]:
                continue  # which spares a pass over the cohort for each code
        rows = ones if value else _without(line, arm.cohort.n)
        if len(rows) and arm.avoids(rows):
            yield Found(arm, (condition_of(line, value),), rows)


def of_rare_indicators(arm: Arm, covered: Flags) -> Iterator[Found]:
    """Yield a set of indicators of which any one keeps a patient out of the arm.

    Each may be too rare to show that alone, as contraindications are. Some rare
    indicators always lack an arm by chance. So the test leaves each patient out in
    turn, and asks how many of the arm have an indicator that the others' arms would
    have put in the set.
    """

    def counted(line: Line | FlagLine) -> tuple[Condition, Integers, int, int] | None:
        if not (isinstance(line, FlagLine) or line.is_indicator):
            return None
        rows = holders(line)
        rows = rows[~covered[rows]]
        held = arm.clusters(rows[arm.members[rows]])
        if held > max(_STRAYS_EACH) + 1:
            return None
        return condition_of(line, 1), rows, held, arm.clusters(rows) - held

    scarce = [*filter(None, of_each_line(arm.cohort, counted))]
    if len(scarce) < 2:
        return
    # One entry for each patient and indicator, with the counts of the other patients.
    patients = np.concatenate([each[1] for each in scarce])
    counts = np.repeat(
        [each[2:] for each in scarce], [len(e[1]) for e in scarce], axis=0
    )
    held, others = (
        counts[:, 0] - arm.members[patients],
        counts[:, 1] - ~arm.members[patients],
    )
    best, clearest = None, 0.0
    for strays, least in product(_STRAYS_EACH, _HOLDERS):
        chosen = [each for each in scarce if each[2] <= strays and each[3] > least]
        if len(chosen) < 2:
            continue
        tested = np.unique(patients[(held <= strays) & (others >= least)])
        clarity = arm.clarity(arm.members[tested].sum(), len(tested))
        if clarity > clearest and arm.avoids(tested, among=~covered):
            best, clearest = chosen, clarity
    if best:
        rows = np.unique(np.concatenate([each[1] for each in best]))
        yield Found(arm, tuple(each[0] for each in best), rows, needs_all=False)


def joined(regions: list[Found]) -> list[Found]:
    """Make one region of an arm's indicators, if they are too many to name."""
    for number in 0, 1:
        own = [
            each
            for each in regions
            if each.arm.number == number
            and each.conditions[0].where == "with"
            and not (each.needs_all and each.conditions[1:])
        ]
        conditions = tuple(part for each in own for part in each.conditions)
        if len(own) > 1 and len(conditions) > _MOST_NAMED:
            rows = np.unique(np.concatenate([each.rows for each in own]))
            others = [each for each in regions if all(each is not o for o in own)]
            regions = [*others, Found(own[0].arm, conditions, rows, needs_all=False)]
    return sorted(regions, key=lambda each: (each.is_among_the_rest, -each.clarity))


def holders(line: Line | FlagLine) -> Integers:
    """Return the positions of the patients for whom an indicator is 1."""
    if isinstance(line, FlagLine):
        return np.concatenate(line.ones, dtype=np.int64)
    return np.flatnonzero(line.observed & (line.values == 1))


def _without(line: Line | FlagLine, n: int) -> Integers:
    """Return the positions of the patients for whom an indicator is 0."""
    lacks = np.ones(n, bool) if isinstance(line, FlagLine) else line.observed.copy()
    lacks[holders(line)] = False
    return np.flatnonzero(lacks)


def condition_of(line: Line | FlagLine, value: int) -> Condition:
    """Return the condition that an indicator has this value, 0 or 1."""
    where: Where = "with" if value else "without"
    return Condition(line.name, line.covariate, line.kind, where)
