"""A sparse cohort as the dense one that the flexible learners take."""

from dataclasses import replace

import numpy as np

from dips.core.records import Cohort, Floats, Sparse, Term
from dips.method.learners.base import MOST_FLAGS
from dips.method.learners.glm.sparse_design import over_rows


def screened(cohort: Cohort) -> Cohort:
    if not isinstance(x := cohort.x, Sparse):
        return cohort
    terms = screened_terms(cohort)
    return replace(
        cohort,
        x=x[[0, *(term.column for term in terms)]],
        terms=tuple(replace(term, column=at + 1) for at, term in enumerate(terms)),
        wide=False,
        iterative=False,
    )


def screened_terms(cohort: Cohort) -> list[Term]:
    """If it is wide, only those flags that go most with treatment or outcome."""
    terms, x = cohort.modelled_terms, cohort.x
    if not (cohort.wide and isinstance(x, Sparse)):
        return terms
    flags = [term for term in terms if x.is_flag(term.column) and not term.forced]
    dropped = {*flags} - {*strongest_terms(cohort, flags, MOST_FLAGS)}
    return [term for term in terms if term not in dropped]


def strongest_terms(cohort: Cohort, terms: list[Term], most: int) -> list[Term]:
    if len(terms) <= most:
        return terms
    strength = _strengths(cohort)
    return sorted(terms, key=lambda t: (-round(strength[t.column], 9), t.name))[:most]


def _strengths(cohort: Cohort) -> Floats:
    """(p + 1,): the larger correlation, with treatment or the outcome within arms."""
    design, weights = over_rows(cohort.x, cohort.controls), cohort.outcome_weights
    within = cohort.y.copy()
    for arm in cohort.arms:
        within[arm] -= np.average(within[arm], weights=weights[arm])
    responses = cohort.weights * cohort.treated, weights * within
    return (
        np.max(
            [np.abs(design.project(each)) / (each.std() or 1.0) for each in responses],
            0,
        )
        / cohort.n
    )
