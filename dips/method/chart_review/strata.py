"""This module finds the kinds of patient by which a chart review seems to be drawn.

Charts are drawn by rules, such as "a third of those with two codes or more, and 2% of
the rest". A smooth model would blur such a rule, so a classification tree looks for it.
The tree splits only where chance cannot explain the difference in the share reviewed.
It sees who was reviewed, and never an outcome.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dips.core.cohort import values_of
from dips.core.moments import weighted_mean
from dips.core.records import Cohort, Condition, Floats, Integers, Term, Unreviewed

_MOST_STRATA, _FEWEST_IN_A_STRATUM = 16, 20
_MOST_ROWS = 100_000  # of the reviewed, and as many of the others
_FALSE_SPLITS = 0.01
_TREATMENT = Term("", "", "binary")

Ranges = dict[int, tuple[float, float]]  # by predictor: above the first, to the second


def review_strata(
    cohort: Cohort, covariates: list[Term]
) -> tuple[Integers, tuple[Unreviewed, ...]]:
    """Number each patient's stratum, and describe the strata with nobody reviewed."""
    from sklearn.tree import DecisionTreeClassifier  # which takes a second

    assert cohort.observed is not None
    terms, lines = zip(*_lines(cohort, covariates), strict=True)
    x, reviewed = np.array(lines, np.float32).T, cohort.observed
    rows = np.concatenate(
        [
            own[:: -(-len(own) // _MOST_ROWS) or 1]
            for own in (np.flatnonzero(reviewed), np.flatnonzero(~reviewed))
        ]
    )
    # By Bonferroni's bound on the likelihood ratio, over every cut of every predictor.
    least_bits = math.log2(len(terms) * math.sqrt(len(rows)) / _FALSE_SPLITS)
    tree = DecisionTreeClassifier(
        criterion="entropy",
        max_leaf_nodes=_MOST_STRATA,
        min_samples_leaf=_FEWEST_IN_A_STRATUM,
        min_impurity_decrease=least_bits / len(rows),
        random_state=0,
    ).fit(x[rows], reviewed[rows])
    leaves = tree.apply(x)
    unreviewed = [
        _described(ranges, terms, lines, weighted_mean(1.0 * own, cohort.weights))
        for leaf, ranges in _leaves(tree.tree_, 0, {})
        if not reviewed[own := leaves == leaf].any()
    ]
    unreviewed.sort(key=lambda each: -each.share)
    return np.unique(leaves, return_inverse=True)[1], tuple(unreviewed)


def _lines(cohort: Cohort, covariates: list[Term]) -> Iterator[tuple[Term, Floats]]:
    """Yield what the tree may split on, with its values in their own units."""
    assert cohort.review
    yield _TREATMENT, cohort.treated
    yield from zip(cohort.review.terms, cohort.review.surrogates, strict=True)
    plain = (term for term in covariates if term.kind not in ("hinge", "interaction"))
    yield from ((term, values_of(cohort, term)) for term in plain)
    # A category's reference level has no term, and the tree would need many splits.
    for name, level in cohort.reference_levels.items():
        if any(term.covariate == name for term in covariates):
            others = (values_of(cohort, t) for t in cohort.terms if t.covariate == name)
            yield Term(f"{name}={level}", name, "level"), 1 - np.sum([*others], axis=0)


def _leaves(tree: Any, node: int, ranges: Ranges) -> Iterator[tuple[int, Ranges]]:
    """Yield each leaf under a node, with the predictors' ranges that lead there."""
    if tree.children_left[node] < 0:
        yield node, ranges
        return
    at, cut = int(tree.feature[node]), float(tree.threshold[node])
    low, high = ranges.get(at, (-math.inf, math.inf))
    yield from _leaves(tree, tree.children_left[node], ranges | {at: (low, cut)})
    yield from _leaves(tree, tree.children_right[node], ranges | {at: (cut, high)})


def _described(
    ranges: Ranges, terms: tuple[Term, ...], lines: tuple[Floats, ...], share: float
) -> Unreviewed:
    """Put a stratum's ranges as conditions that the report can word."""
    arm, conditions = None, []
    for at, (low, high) in ranges.items():
        term, is_above = terms[at], math.isfinite(low)
        found = Condition(term.name, term.covariate, term.kind, "without")
        if term is _TREATMENT:
            arm = int(is_above)
        elif term.kind != "continuous":
            conditions.append(replace(found, where="with") if is_above else found)
        else:
            conditions.append(_between(found, low, high, lines[at]))
    return Unreviewed(tuple(conditions), arm, share)


def _between(found: Condition, low: float, high: float, values: Floats) -> Condition:
    """Give a condition its range, in round numbers that need be no patient's value."""
    places = max(1 - math.floor(math.log10(values.std())), 0)
    if np.allclose(values, values.round()):
        low, high, places = np.floor(low) + 1, np.floor(high), 0
    found = replace(found, low=round(low, places), high=round(high, places))
    if math.isfinite(low) and math.isfinite(high):
        return replace(found, where="middle")
    return replace(found, where="highest" if math.isfinite(low) else "lowest")
