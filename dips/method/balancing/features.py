"""What is balanced, and how much an imbalance in each feature is minded.

A penalty is the noise's variance over the prior variance of the feature's coefficient
in what the outcome model has missed. A smaller one balances more, and adds more noise.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from dips.core.records import Cohort, Floats, Scores, Sparse

# With the number of terms as the penalty, what is missed may be as large as the noise.
# The extra few spare the weights of a small arm when there are few terms.
_EXTRA_PENALTY = 5
# Thousands of codes hold weak confounders that selection cannot find and that all pull
# one way, so their imbalance is minded up to this many times more.
_SPREAD_THIN, _FULLY_MINDED_TERMS = 8, 300
# A flexible learner has already fitted every covariate's line, and misses less of it.
_FLEXIBLE_LINES = 4
# The kernel's penalty is 1 while the smaller arm has up to this many rows, where noise
# is the danger. It then falls, since the bias must shrink faster than the SE does.
_SMALL_ARM = 250
_LEAST_KERNEL_PENALTY = 0.1


@dataclass(frozen=True)
class Penalty:
    """The matrix diag(diagonal) - less' less, of shape (k, k)."""

    diagonal: Floats
    less: Floats  # a row for each category

    def __matmul__(self, vector: Floats) -> Floats:
        return self.diagonal * vector - self.less @ vector @ self.less

    def __mul__(self, factor: Floats | float) -> "Penalty":
        return Penalty(self.diagonal * factor, self.less * factor**0.5)

    def matrix(self) -> Floats:
        return np.diag(self.diagonal) - self.less.T @ self.less


@dataclass(frozen=True)
class Features:
    x: Floats | Sparse  # (k, n), the first row constant
    penalty: Penalty


def linear_features(cohort: Cohort) -> Features:
    """Every standardised term, selected or not, and each category's reference level.

    A reference level is c'x for some c, so it needs no row. Balancing it as well turns
    the identity penalty into the inverse of I + cc'.
    """
    penalty = Penalty(np.ones(cohort.p + 1), np.empty((0, cohort.p + 1)))
    penalty.diagonal[0] = 0.0
    levels = (
        term for term in cohort.terms if term.covariate in cohort.reference_levels
    )
    for _, group in groupby(levels, key=lambda term: term.covariate):
        terms = list(group)
        share = 1 - sum(term.center for term in terms)
        if (variance := share * (1 - share)) > 1e-9:
            columns, scales = [t.column for t in terms], [t.scale for t in terms]
            reference = np.bincount(columns, scales, cohort.p + 1).astype(float)
            direction = penalty @ reference  # Sherman and Morrison's update
            direction /= np.sqrt(variance + reference @ direction)
            penalty = Penalty(penalty.diagonal, np.vstack([penalty.less, direction]))
    return Features(cohort.x, penalty * (_terms_minded(cohort) + _EXTRA_PENALTY))


def _terms_minded(cohort: Cohort) -> Floats | int:
    """Thousands of flags must not loosen the balance on age, or on each other."""
    if not (cohort.wide and isinstance(x := cohort.x, Sparse)):
        return cohort.p
    of_flags = max(_FULLY_MINDED_TERMS, cohort.p / _SPREAD_THIN)
    return np.where(x.in_dense < 0, of_flags, len(x.dense) - 1)


def flexible_features(cohort: Cohort, scores: Scores) -> Features:
    """The linear features, and a kernel's for curves, steps and products."""
    from dips.method.balancing.kernel import (
        with_kernel_features,  # imports scikit-learn
    )

    x = with_kernel_features(cohort, scores)
    lines, added = (
        linear_features(cohort).penalty * _FLEXIBLE_LINES,
        len(x) - len(cohort.x),
    )
    falling = (_SMALL_ARM / min(cohort.arm_sizes)) ** 1.5
    of_kernel = np.full(added, np.clip(falling, _LEAST_KERNEL_PENALTY, 1.0))
    less = np.pad(lines.less, ((0, 0), (0, added)))
    return Features(x, Penalty(np.append(lines.diagonal, of_kernel), less))
