"""This module chooses the features whose means are balanced, and a penalty for each.

A feature is a covariate, or a function of the covariates. Its ridge penalty is the
noise's variance over the prior variance of the feature's coefficient in what the
outcome model has missed. A smaller penalty balances more, and adds more noise.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from dips.core.records import Cohort, Floats, Scores, Sparse

# The penalty is the number of terms, which allows what the outcome model missed to be
# as large as the noise. This addition spares the weights of a small arm when there are
# few terms.
_EXTRA_PENALTY = 5
# Thousands of codes hold weak confounders that selection cannot find and that all pull
# one way. Their penalty is therefore p over the first number, but at least the second.
_SPREAD_THIN, _FULLY_MINDED_TERMS = 8, 300
# A flexible learner has already fitted every covariate's linear effect and misses less
# of it, so the linear features' penalty is this many times larger.
_FLEXIBLE_LINES = 4
# The kernel's penalty is 1 while the smaller arm has up to this many rows, where noise
# is the danger. It then falls, since the bias must shrink faster than the SE does.
_SMALL_ARM = 250
_LEAST_KERNEL_PENALTY = 0.1
_TIGHTER = 0.25


@dataclass(frozen=True)
class Penalty:
    """This class is the ridge penalty matrix of the balancing, stored compactly.

    The matrix is diag(diagonal) - less' less, of shape (k, k) for k features.
    """

    diagonal: Floats
    less: Floats  # a row for each category

    def __matmul__(self, vector: Floats) -> Floats:
        return self.diagonal * vector - self.less @ vector @ self.less

    def __mul__(self, factor: Floats | float) -> "Penalty":
        return Penalty(self.diagonal * factor, self.less * factor**0.5)

    def matrix(self) -> Floats:
        """Return the penalty as a full matrix, of shape (k, k) for k features."""
        return np.diag(self.diagonal) - self.less.T @ self.less


@dataclass(frozen=True)
class Features:
    """This record holds the features whose means are balanced, with their penalty."""

    x: Floats | Sparse  # (k, n), the first row constant
    penalty: Penalty

    def tightened(self, cohort: Cohort) -> "Features":
        """Return the features at a quarter of the penalty, unless the cohort is wide.

        This is for weights that start out even, so that closer balance costs little.
        """
        return self if cohort.wide else Features(self.x, self.penalty * _TIGHTER)


def linear_features(cohort: Cohort) -> Features:
    """Return the features to balance, and their penalty, for linear working models.

    They are every standardised term, selected or not, and each category's reference
    level. A reference level is c'x for some c, so it needs no row. Balancing it as well
    turns the identity penalty into the inverse of I + cc'.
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
    return Features(cohort.x, penalty * (_base_penalty(cohort) + _EXTRA_PENALTY))


def _base_penalty(cohort: Cohort) -> Floats | int:
    """Return the main part of the ridge penalty that the balancing uses.

    It is usually the number of terms. A wide cohort gets one value for its rare 0/1
    covariates and another for the other terms, so that thousands of codes do not loosen
    the balance on age, or on each other.
    """
    if not (cohort.wide and isinstance(x := cohort.x, Sparse)):
        return cohort.p
    of_flags = max(_FULLY_MINDED_TERMS, cohort.p / _SPREAD_THIN)
    return np.where(x.in_dense < 0, of_flags, len(x.dense) - 1)


def flexible_features(cohort: Cohort, scores: Scores) -> Features:
    """Return the features to balance, and their penalty, for flexible working models.

    They are the linear terms, plus kernel features that capture curves, steps and
    interactions.
    """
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
