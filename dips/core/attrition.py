"""This module names a built cohort's steps, and counts who is left after each.

A cohort flow counts the patients whom each step leaves out. The attrition is the same
flow, told by those who remain.
"""

import re
from collections.abc import Sequence

from dips.core.records import FlowStep
from dips.core.time_units import days_in_words

EXPOSED = "Exposed"
NOT_FIRST = "Started the other treatment earlier or on the same day"
UNOBSERVED = "Not observed on the index day"
OUTSIDE_COMMON_PERIOD = "Started outside the common period"
# The statuses of a patient who is left out of one outcome's analysis, with their steps.
PRIOR_OUTCOME, NO_DAY_AT_RISK = -1, -2
NOT_AT_RISK = {
    PRIOR_OUTCOME: "Had the outcome before",
    NO_DAY_AT_RISK: "No day at risk",
}

_REMAINING = {
    NOT_FIRST: "Started this treatment first",
    UNOBSERVED: "Observed on the index day",
    "Observed for under (.*)": r"Observed for at least \1",
    OUTSIDE_COMMON_PERIOD: "Started in the common period",
    "(?:Did not meet|Missing a value for): (.*)": r"Met: \1",
    NOT_AT_RISK[PRIOR_OUTCOME]: "No prior outcome",
    NOT_AT_RISK[NO_DAY_AT_RISK]: "At least one day at risk",
    "Covariate missing": "No covariate missing",
    "Sampling weight zero": "Sampling weight above zero",
    "Propensity outside (.*)": r"Propensity from \1",
}


def washout_step(days: int) -> str:
    return f"Observed for under {days_in_words(days)} before it"


def attrition(flow: Sequence[FlowStep]) -> list[FlowStep]:
    """Return the patients who are left after each step of a flow's start and losses."""
    left = [flow[0]]
    for lost in flow[1:]:
        name, last = _of_those_remaining(lost.step), left[-1]
        if name == last.step:  # a condition has a second step, for its missing values
            left.pop()
        left.append(
            FlowStep(name, last.treated - lost.treated, last.control - lost.control)
        )
    return left


def attrition_lines(left: Sequence[FlowStep]) -> list[str]:
    """Lay out the attrition as a table of text."""
    width = max(len(each.step) for each in left)
    return [
        f"  {'':<{width}}{'treated':>12}{'comparator':>12}",
        *(f"  {s.step:<{width}}{s.treated:>12,}{s.control:>12,}" for s in left),
    ]


def _of_those_remaining(step: str) -> str:
    for pattern, words in _REMAINING.items():
        if match := re.fullmatch(pattern, step):
            return match.expand(words)
    return step
