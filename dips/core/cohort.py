"""This module checks that a cohort can be analysed, and builds or restricts one.

It also recovers a term's values in their original units. A term is one encoded
covariate, such as age or the indicator of one level of a category.
"""

from dataclasses import replace

import numpy as np

from dips.core.naming import array_digest
from dips.core.records import (
    Cohort,
    Flags,
    Floats,
    FlowStep,
    FollowUp,
    Integers,
    Places,
    Sparse,
    Term,
)
from dips.core.standardising import Values, standardise

_FEWEST_IN_ARM = 5
_FEWEST_IN_SUBGROUP_ARM = 11
_FEWEST_SUBGROUP_EVENTS = 5
INDICATORS = ("binary", "level", "missing")


def why_unfittable(
    treated: Floats,
    y: Floats,
    clusters: Integers | None,
    *,
    subgroup: bool,
    were_reviewed: bool = False,
) -> str:
    """Return the reason why these patients cannot be analysed, or "" if they can.

    The reason is a clause, such as "the outcome never varies". A subgroup needs more
    patients and events than a whole cohort does. With `were_reviewed`, these patients
    are those of a larger cohort whose chart was reviewed.
    """
    fewest = _FEWEST_IN_SUBGROUP_ARM if subgroup else _FEWEST_IN_ARM
    arms = treated == 0, treated == 1
    for arm, name in zip(arms, ("control", "treated patient"), strict=True):
        if were_reviewed and not arm.any():
            return f"no {name} was reviewed"
    if min(arm.sum() for arm in arms) < fewest:
        return f"an arm has fewer than {fewest} {'reviewed ' * were_reviewed}rows"
    if not np.ptp(y):
        return "the outcome never varies"
    if subgroup and (y != np.median(y)).sum() < _FEWEST_SUBGROUP_EVENTS:
        return "it has too few events"
    if clusters is not None and min(len(np.unique(clusters[a])) for a in arms) < 3:
        return "an arm has fewer than 3 clusters"
    return ""


def why_unfollowed(treated: Floats, follow_up: FollowUp | None) -> str:
    """Return a clause that names an arm with nobody followed to the horizon.

    Such a cohort cannot be analysed. The result is "" if both arms reach the horizon,
    or if the outcome is not a time to an event.
    """
    for arm, name in enumerate(("controls", "treated")) if follow_up else ():
        assert follow_up is not None
        if follow_up.time[treated == arm].max(initial=0) < follow_up.horizon:
            return f"none of the {name} is followed to the horizon"
    return ""


def values_of(cohort: Cohort, term: Term) -> Floats:
    """Return every patient's value of one encoded covariate, in its original units."""
    values = term.center + term.scale * cohort.x[term.column]
    return np.round(values) if term.kind in INDICATORS else values


def ones_of(cohort: Cohort, term: Term) -> Places | None:
    """Return the positions of the patients for whom a 0/1 covariate is 1.

    The result is None unless the cohort stores that covariate sparsely, as positions.
    """
    if not isinstance(cohort.x, Sparse) or term.kind not in INDICATORS:
        return None
    if term.scale == term.center == 0:
        return np.empty(0, np.int32)
    is_flag = term.scale > 0 and cohort.x.is_flag(term.column)
    return cohort.x.ones_of(term.column) if is_flag else None


def restricted(cohort: Cohort, keep: Flags, reason: str) -> Cohort:
    """Return a new cohort of only the patients marked in `keep`, as for trimming.

    The covariates are standardised afresh, and the sampling weights rescaled to mean 1.
    The patients dropped are counted in the cohort flow, under `reason`.
    """
    weights = cohort.weights[keep] / cohort.weights[keep].mean()
    new_place = np.cumsum(keep, dtype=np.int32) - 1

    def kept(term: Term) -> Values:
        if (ones := ones_of(cohort, term)) is not None:
            return new_place[ones[keep[ones]]]
        values = values_of(cohort, term)[keep]
        # An indicator may be 0 in every kept row, apart from rounding error.
        return values if np.ptp(values) else np.full(len(values), values[0].round(12))

    def of_the_kept(records: Places | None) -> Places | None:
        if records is not None:
            records = records[:, keep[records[0]]]
            records[0] = new_place[records[0]]
        return records

    dense = sum(ones_of(cohort, term) is None for term in cohort.terms)
    x, terms = standardise(((t, kept(t)) for t in cohort.terms), dense, weights)
    lost_controls, lost_treated = (int((~keep[arm]).sum()) for arm in cohort.arms)
    observed = None if cohort.observed is None else cohort.observed[keep]
    review, pseudo = cohort.review, cohort.pseudo
    if review and np.all(observed):  # then nothing is left to impute
        observed = review = pseudo = None
    return replace(
        cohort,
        x=x,
        terms=terms,
        controls=cohort.controls - lost_controls,
        y=cohort.y[keep],
        weights=weights,
        row=cohort.row[keep],
        unit=cohort.unit[keep],
        trimmed=FlowStep(reason, lost_treated, lost_controls),
        follow_up=cohort.follow_up and cohort.follow_up.at(keep),
        person_time=None if cohort.person_time is None else cohort.person_time[keep],
        observed=observed,
        review=review and review.at(keep),
        review_models=None,
        pseudo=pseudo and pseudo.at(keep),
        rare_codes=of_the_kept(cohort.rare_codes),
        earlier_codes=of_the_kept(cohort.earlier_codes),
        patients_digest=cohort.patients_digest
        and array_digest(cohort.patients_digest, keep),
    )


def cohort_from_arrays(
    covariates: Floats, treated: Floats, y: Floats, family: str = "gaussian"
) -> Cohort:
    """Build a cohort from NumPy arrays of covariates, treatment and outcome.

    The data must be numeric and complete, with one covariate to a column.
    """
    order = np.argsort(treated, kind="stable")
    weights = np.ones(len(y))
    columns = (
        (Term(f"x{j + 1}", f"x{j + 1}", "continuous"), column[order])
        for j, column in enumerate(covariates.T)
    )
    x, terms = standardise(columns, covariates.shape[1], weights)
    controls = int((treated == 0).sum())
    return Cohort(
        x, controls, y[order].astype(float), weights, family, terms, order, order
    )
