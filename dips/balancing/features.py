"""What is balanced, and how much an imbalance in each feature is minded.

A penalty is the noise's variance over the prior variance of the feature's coefficient
in what the outcome model has missed. A smaller one balances more, and adds more noise.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from dips.records import Cohort, Floats, Scores

# With the number of terms as the penalty, what is missed may be as large as the noise.
# The extra few spare the weights of a small arm when there are few terms.
_EXTRA_PENALTY = 5
# A flexible learner has already fitted every covariate's line, and misses less of it.
_FLEXIBLE_LINES = 4
# The kernel's penalty is 1 while the smaller arm has up to this many rows, where noise
# is the danger. It then falls, since the bias must shrink faster than the SE does.
_SMALL_ARM = 250
_LEAST_KERNEL_PENALTY = 0.1


@dataclass(frozen=True)
class Features:
    x: Floats  # (k, n), the first row constant
    penalty: Floats  # (k, k)


def linear_features(cohort: Cohort) -> Features:
    """Every standardised term, selected or not, and each category's reference level.

    A reference level is c'x for some c, so it needs no row. Balancing it as well turns
    the identity penalty into the inverse of I + cc'.
    """
    penalty = np.eye(cohort.p + 1)
    penalty[0, 0] = 0.0
    levels = (
        term for term in cohort.terms if term.covariate in cohort.reference_levels
    )
    for _, group in groupby(levels, key=lambda term: term.covariate):
        terms = list(group)
        share = 1 - sum(term.center for term in terms)
        if (variance := share * (1 - share)) > 1e-9:
            columns, scales = (
                [t.column for t in terms],
                np.array([t.scale for t in terms]),
            )
            direction = scales @ penalty[columns]  # Sherman and Morrison's update
            moved = np.flatnonzero(direction)
            change = np.outer(direction[moved], direction[moved])
            penalty[np.ix_(moved, moved)] -= change / (
                variance + scales @ direction[columns]
            )
    return Features(cohort.x, (cohort.p + _EXTRA_PENALTY) * penalty)


def flexible_features(cohort: Cohort, scores: Scores) -> Features:
    """The linear features, and a kernel's for curves, steps and products."""
    from dips.balancing.kernel import with_kernel_features  # imports scikit-learn

    x, lines = with_kernel_features(cohort, scores), slice(cohort.p + 1)
    falling = (_SMALL_ARM / min(cohort.arm_sizes)) ** 1.5
    penalty = np.eye(len(x)) * np.clip(falling, _LEAST_KERNEL_PENALTY, 1.0)
    penalty[lines, lines] = _FLEXIBLE_LINES * linear_features(cohort).penalty
    return Features(x, penalty)
