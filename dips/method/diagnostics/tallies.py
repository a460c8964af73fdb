"""This module counts the patients behind an analysis's means, for privacy masking.

A mean and an SD can reveal a small count, such as that of the ones of an indicator.
"""

import numpy as np

from dips.core.records import COMPETING, Cohort, Events, Floats, Scores, Tallies
from dips.method.diagnostics.lines import FlagLine, Line, of_each_line

_SAMPLE = 1000  # enough rows that a value which most patients have cannot be missed
_FEW_PATTERNS = 50


def tallies(cohort: Cohort, scores: Scores, events: Events | None) -> Tallies:
    """Count the patients behind each covariate's and the outcome's mean, by arm.

    The counts decide which figures are masked for privacy.
    """

    def counted(line: Line | FlagLine) -> tuple[list[tuple[int, ...]], float]:
        if isinstance(line, FlagLine):
            ones = zip(cohort.arm_sizes, map(len, line.ones), strict=True)
            return [(size, 0, count, size - count) for size, count in ones], 1.0
        resolution = (
            1.0 if line.is_indicator else _resolution(line.values[line.observed])
        )
        return [_of_line(line, arm) for arm in cohort.arms], resolution

    lines = of_each_line(cohort, counted)
    seen = [cohort.outcomes_seen(arm) for arm in cohort.arms]
    with_event = events.counts if events else [*map(len, seen)]
    outcome = [
        (count, len(y) - count, _unusual(y)[0])
        for y, count in zip(seen, with_event, strict=True)
    ]
    status = cohort.follow_up.status if cohort.follow_up else np.zeros(cohort.n)
    return Tallies(
        np.array([counts for counts, _ in lines], np.int64).reshape(-1, 2, 4),
        np.array([resolution for _, resolution in lines]),
        np.array(outcome, np.int64),
        _resolution(cohort.y),
        np.array([(status[arm] == COMPETING).sum() for arm in cohort.arms]),
        np.subtract(cohort.arm_sizes, [*map(len, seen)]),
        _has_few_patterns(scores),
    )


def _of_line(line: Line, arm: slice) -> tuple[int, int, int, int]:
    """Return four counts of one arm's patients, for one line of Table 1.

    The first two are those with a value and without. For an indicator, the last two are
    its ones and zeros; for a number, the counts from `_unusual`.
    """
    values = line.values[arm][line.observed[arm]]
    observed, gaps = len(values), int((~line.observed[arm]).sum())
    if not line.is_indicator:
        return observed, gaps, *_unusual(values)
    ones = int(values.sum())
    return observed, gaps, ones, observed - ones


def _unusual(values: Floats) -> tuple[int, int]:
    """Count the patients without the commonest value, and without the top two.

    A mean and an SD could reveal these counts only if most patients have the common
    values. Otherwise the count given is that of all the patients.
    """
    rows, left = len(values), []
    for _ in range(2):
        if len(values):
            distinct, counts = np.unique(_sample(values), return_counts=True)
            values = values[values != distinct[counts.argmax()]]
        left.append(len(values) if 2 * len(values) < rows else rows)
    return left[0], left[1]


def _sample(values: Floats) -> Floats:
    """Return the values, or a fixed random sample of 1,000 if there are more."""
    if len(values) <= _SAMPLE:
        return values
    return values[np.random.default_rng(0).integers(len(values), size=_SAMPLE)]


def _resolution(values: Floats) -> float:
    """Estimate the smallest gap between two distinct values, such as 1 for counts."""
    if not len(values):
        return 1.0
    gaps = np.diff(np.unique([*_sample(values), values.min(), values.max()]))
    return float(gaps.min()) if len(gaps) else 1.0


def _has_few_patterns(scores: Scores) -> bool:
    """Return whether the fitted scores sort the patients into only a few groups.

    If so, a bar of the propensity's histogram or a patch of its surface is in effect a
    cell of a table, and could reveal a small count.
    """
    for score in scores.propensity_score, *scores.outcome_scores:
        if (patterns := len(np.unique(_sample(score).round(9)))) > 1:
            return patterns <= _FEW_PATTERNS
    return False
