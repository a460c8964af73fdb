"""Making a cohort from columns: standardised, without constants or duplicates."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dips.moments import mean_and_sd
from dips.records import Cohort, Flags, Floats, FlowStep, FollowUp, Integers, Term

_FEWEST_IN_ARM = 5
_FEWEST_IN_SUBGROUP_ARM = 11
_FEWEST_SUBGROUP_EVENTS = 5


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


def standardise(
    columns: Iterable[tuple[Term, Floats]], most: int, weights: Floats
) -> tuple[Floats, tuple[Term, ...]]:
    """The matrix and terms of a cohort, from at most `most` columns taken in turn."""
    x = np.empty((most + 1, len(weights)))
    x[0] = 1.0
    probe = np.random.default_rng(0).standard_normal(len(weights))
    probe /= np.linalg.norm(probe)
    # Two columns are compared in full only if they project alike onto the probe.
    projections = np.empty(most + 1)
    terms: list[Term] = []
    owners = [-1]
    for term, values in columns:
        center, scale = mean_and_sd(values, weights)
        if scale <= 1e-13 * abs(center):
            terms.append(
                replace(term, column=0, center=center, scale=0, modelled=False)
            )
            continue
        column = len(owners)
        x[column] = (values - center) / scale
        projections[column] = abs(x[column] @ probe)
        alike = np.abs(projections[1:column] - projections[column]) < 1e-7
        twin, sign = _twin(x, column, np.flatnonzero(alike) + 1)
        term = replace(term, column=twin, center=center, scale=sign * scale)
        terms.append(replace(term, modelled=twin == column))
        if twin == column:
            owners.append(len(terms) - 1)
        elif term.forced:
            terms[owners[twin]] = replace(terms[owners[twin]], forced=True)
    return x[: len(owners)], tuple(terms)


def _twin(x: Floats, column: int, candidates: Iterable[int]) -> tuple[int, float]:
    for other in candidates:
        sign = float(np.sign(x[column] @ x[other]))
        if np.abs(x[column] - sign * x[other]).max() < 1e-8:
            return int(other), sign
    return column, 1.0


def values_of(cohort: Cohort, term: Term) -> Floats:
    """A term in its original units."""
    values = term.center + term.scale * cohort.x[term.column]
    return np.round(values) if term.kind in ("binary", "level", "missing") else values


def restricted(cohort: Cohort, keep: Flags, reason: str) -> Cohort:
    """The cohort that the kept rows make by themselves."""
    weights = cohort.weights[keep] / cohort.weights[keep].mean()

    def kept(term: Term) -> Floats:
        values = values_of(cohort, term)[keep]
        # What is left of a flag can be a constant zero, give or take rounding.
        return values if np.ptp(values) else np.full(len(values), values[0].round(12))

    columns = ((term, kept(term)) for term in cohort.terms)
    x, terms = standardise(columns, len(cohort.terms), weights)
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
