"""Whether a cohort can be analysed, its terms' values, and cohorts made from others."""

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
_INDICATORS = ("binary", "level", "missing")


def why_unfittable(
    treated: Floats, y: Floats, clusters: Integers | None, *, subgroup: bool
) -> str:
    """A clause that says why these rows cannot be analysed, or "" if they can."""
    fewest = _FEWEST_IN_SUBGROUP_ARM if subgroup else _FEWEST_IN_ARM
    arms = treated == 0, treated == 1
    if min(arm.sum() for arm in arms) < fewest:
        return f"an arm has fewer than {fewest} rows"
    if not np.ptp(y):
        return "the outcome never varies"
    if subgroup and (y != np.median(y)).sum() < _FEWEST_SUBGROUP_EVENTS:
        return "it has too few events"
    if clusters is not None and min(len(np.unique(clusters[a])) for a in arms) < 3:
        return "an arm has fewer than 3 clusters"
    return ""


def why_unfollowed(treated: Floats, follow_up: FollowUp | None) -> str:
    """As `why_unfittable`, for a horizon that an arm does not reach."""
    for arm, name in enumerate(("controls", "treated")) if follow_up else ():
        assert follow_up is not None
        if follow_up.time[treated == arm].max(initial=0) < follow_up.horizon:
            return f"none of the {name} is followed to the horizon"
    return ""


def values_of(cohort: Cohort, term: Term) -> Floats:
    """A term in its original units."""
    values = term.center + term.scale * cohort.x[term.column]
    return np.round(values) if term.kind in _INDICATORS else values


def ones_of(cohort: Cohort, term: Term) -> Places | None:
    """Where an indicator is 1, if the cohort keeps it that way."""
    if not isinstance(cohort.x, Sparse) or term.kind not in _INDICATORS:
        return None
    if term.scale == term.center == 0:
        return np.empty(0, np.int32)
    is_flag = term.scale > 0 and cohort.x.is_flag(term.column)
    return cohort.x.ones_of(term.column) if is_flag else None


def restricted(cohort: Cohort, keep: Flags, reason: str) -> Cohort:
    """The cohort that the kept rows make by themselves."""
    weights = cohort.weights[keep] / cohort.weights[keep].mean()
    new_place = np.cumsum(keep, dtype=np.int32) - 1

    def kept(term: Term) -> Values:
        if (ones := ones_of(cohort, term)) is not None:
            return new_place[ones[keep[ones]]]
        values = values_of(cohort, term)[keep]
        # What is left of a flag can be a constant zero, give or take rounding.
        return values if np.ptp(values) else np.full(len(values), values[0].round(12))

    dense = sum(ones_of(cohort, term) is None for term in cohort.terms)
    x, terms = standardise(((t, kept(t)) for t in cohort.terms), dense, weights)
    lost_controls, lost_treated = (int((~keep[arm]).sum()) for arm in cohort.arms)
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
        observed=None if cohort.observed is None else cohort.observed[keep],
        patients_digest=cohort.patients_digest
        and array_digest(cohort.patients_digest, keep),
    )


def cohort_from_arrays(
    covariates: Floats, treated: Floats, y: Floats, family: str = "gaussian"
) -> Cohort:
    """For complete numeric data, with one covariate to a column."""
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
