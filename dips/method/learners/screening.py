"""This module reduces a sparse cohort to a dense one for the ensemble and the trees.

Of very many 0/1 covariates, it keeps those most correlated with treatment or outcome.
"""

from dataclasses import replace

import numpy as np

from dips.core.records import Cohort, Floats, Sparse, Term
from dips.method.learners.base import MOST_FLAGS
from dips.method.learners.glm.sparse_design import over_rows


def screened(cohort: Cohort) -> Cohort:
    """Return the cohort with a dense covariate matrix, for the ensemble or the trees.

    A wide cohort keeps only the 0/1 covariates that `screened_terms` lists. A cohort
    that is already dense is returned unchanged.
    """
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
    """List the covariates that remain once a wide cohort's indicators are screened.

    Of the sparse 0/1 covariates, those under `always_adjust` are kept, and the
    `MOST_FLAGS` others most correlated with treatment or outcome. A cohort that is not
    wide keeps every covariate.
    """
    terms, x = cohort.modelled_terms, cohort.x
    if not (cohort.wide and isinstance(x, Sparse)):
        return terms
    flags = [term for term in terms if x.is_flag(term.column) and not term.forced]
    dropped = {*flags} - {*strongest_terms(cohort, flags, MOST_FLAGS)}
    return [term for term in terms if term not in dropped]


def strongest_terms(cohort: Cohort, terms: list[Term], most: int) -> list[Term]:
    """Return the covariates that are most correlated with treatment or outcome.

    Up to `most` of `terms` are kept.
    """
    if len(terms) <= most:
        return terms
    strength = _strengths(cohort)
    return sorted(terms, key=lambda t: (-round(strength[t.column], 9), t.name))[:most]


def _strengths(cohort: Cohort) -> Floats:
    """Return each covariate's larger absolute correlation, with treatment or outcome.

    The outcome is centred within each arm first. The result has shape (p + 1,), with
    the constant first.
    """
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
