"""This module assigns rows to folds, for cross-validation and cross-fitting."""

import warnings

import numpy as np

from dips.core.records import Cohort, Integers, Sparse
from dips.method.outcomes import binary, kind_of


def columns_by_name(cohort: Cohort) -> Integers:
    """Return the covariates' indices in `cohort.x`, sorted by the covariates' names.

    The order of the file's columns then cannot affect a fit. With no covariates, the
    index of the constant is returned.
    """
    by_name = sorted(cohort.modelled_terms, key=lambda term: term.name)
    return np.array([term.column for term in by_name] or [0])


def canonical_order(cohort: Cohort) -> Integers:
    """Return an ordering of the cohort's rows that depends only on their values.

    It ignores the file's order, the units, and which arm is called treated. Rows are
    ranked by their distance from the centre of the standardised data. Rows that tie
    are, but for coincidence, interchangeable.
    """
    distance = np.zeros(cohort.n)
    by_name = sorted(cohort.modelled_terms, key=lambda term: term.name)
    x, everyones = cohort.x, 0.0
    for rank, term in enumerate(by_name):
        factor = np.sqrt(rank + 2.0)
        if isinstance(x, Sparse) and x.is_flag(term.column):
            zero, one = ((np.array([0, 1]) - term.center) / term.scale + 0.1) ** 2
            distance[x.ones_of(term.column)] += factor * (one - zero)
            everyones += factor * zero
        else:
            distance += factor * (x[term.column] + 0.1) ** 2
    distance += everyones
    outcome = (cohort.y - cohort.y.mean()) / cohort.y.std()
    keys = (cohort.weights, _arm_strata(cohort), outcome, distance)
    return np.lexsort([np.round(key, 8) for key in keys])


def assign_folds(cohort: Cohort, count: int, seed: int) -> Integers:
    """Assign each row to one of `count` folds, stratified by arm and by event.

    A cluster's rows all go to one fold.
    """
    strata = _arm_strata(cohort) + 2 * kind_of(cohort.family).fold_strata(cohort.y)
    if cohort.clustered:
        return _cluster_folds(strata, cohort.unit, count, seed)
    order = np.random.default_rng(seed).permutation(canonical_order(cohort))
    order = order[np.argsort(strata[order], kind="stable")]
    folds = np.empty(cohort.n, np.int64)
    folds[order] = np.arange(cohort.n) % count
    return folds


def _arm_strata(cohort: Cohort) -> Integers:
    """Return 1 for each row of the smaller arm, and 0 for each row of the larger."""
    return binary.KIND.fold_strata(cohort.treated)


def _cluster_folds(strata: Integers, unit: Integers, count: int, seed: int) -> Integers:
    """Assign whole clusters to folds, spreading each stratum as evenly as possible."""
    from sklearn.model_selection import StratifiedGroupKFold  # takes a second

    # Ties are broken by label, so relabelling at random is what seeds the split.
    labels = np.random.default_rng(seed).permutation(unit.max() + 1)[unit]
    splitter = StratifiedGroupKFold(min(count, len(np.unique(unit))))
    folds = np.empty(len(unit), np.int64)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        for fold, (_, rows) in enumerate(splitter.split(strata, strata, labels)):
            folds[rows] = fold
    return folds
