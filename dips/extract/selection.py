"""This module decides which rows of the extract each analysis has."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from dips.config.settings import CleanSettings
from dips.core.cohort import why_unfittable, why_unfollowed
from dips.core.naming import array_digest
from dips.core.records import (
    CENSORED,
    EVERYONE,
    Analysis,
    Flags,
    Floats,
    FlowStep,
    Integers,
)
from dips.extract.coding import Outcome
from dips.extract.study import Ineligible, Study


@dataclass(frozen=True)
class Selection:
    """A selection lists a study's analyses, and the rows that each is fitted to."""

    analyses: list[Analysis]  # one for each outcome, subgroup and imputed copy
    rows: dict[str, Integers]  # by `Analysis.patients_digest`, in the order of the fit
    in_any_analysis: Integers  # in the order of the extract


def select_rows(study: Study, settings: CleanSettings) -> Selection:
    """Find every analysis's rows and cohort flow, or why it cannot be fitted."""
    analyses, rows_by_digest = [], dict[str, Integers]()
    for outcome, (subgroup, column, level, members), (copy, of_copy) in product(
        study.outcomes, _subgroups(study), study.copies.rows.items()
    ):
        own = members & study.copies.members(of_copy)
        keep, flow = _flow(study, outcome, own, settings)
        earlier = _eligibility_steps(study.ineligible, column, level, copy)
        start = _sum_of([flow[0], *earlier])
        if study.entries and not column:
            start, *earlier = *study.entries.steps, *earlier
        flow = (start, *earlier, *flow[1:])
        rows = _in_order_of_fit(np.flatnonzero(keep), study, outcome)
        analysis = Analysis(
            outcome.name,
            subgroup,
            outcome.family,
            flow,
            outcome.event,
            column,
            n=len(rows),
            horizon=outcome.follow_up.horizon if outcome.follow_up else 0.0,
            times=outcome.times,
            time_unit=outcome.time_unit,
            median_time=_median_time(outcome, rows),
            event_code=outcome.event_code,
            events=int((outcome.values[rows] == 1).sum()) if outcome.event else 0,
            is_control=outcome.is_control,
            is_built=bool(study.entries),
            copy=copy,
            eligibility_steps=len(earlier),
        )
        if outcome.surrogates and (gaps := np.isnan(outcome.values[rows])).any():
            last = _counted("", study.treated[rows[~gaps]])
            reviewed = last.control, last.treated
            analysis = replace(
                analysis, surrogates=outcome.surrogates, reviewed=reviewed
            )
        if reason := _why_skipped(analysis, rows, study, outcome):
            analyses.append(replace(analysis, skipped=reason))
        else:
            rows_by_digest.setdefault(digest := array_digest(rows), rows)
            analyses.append(replace(analysis, patients_digest=digest))
    is_used = np.zeros(study.copies.size, bool)
    for rows in rows_by_digest.values():
        is_used[rows] = True
    return Selection(analyses, rows_by_digest, np.flatnonzero(is_used))


def _in_order_of_fit(rows: Integers, study: Study, outcome: Outcome) -> Integers:
    """Sort the rows by arm, controls first, and then by any follow-up time."""
    if follow_up := outcome.follow_up:
        censored = follow_up.status[rows] == CENSORED
        rows = rows[np.lexsort([censored, follow_up.time[rows]])]
    return rows[np.argsort(study.treated[rows], kind="stable")]


def _median_time(outcome: Outcome, rows: Integers) -> float:
    """Return the median follow-up of the rows that have an outcome, or 0 if none."""
    known = rows[~np.isnan(outcome.values[rows])] if outcome.times else rows[:0]
    if outcome.whole_time is None or not len(known):
        return 0.0
    return float(np.median(outcome.whole_time[known]))


def _why_skipped(
    analysis: Analysis, rows: Integers, study: Study, outcome: Outcome
) -> str:
    """Return a clause that says why these rows cannot be fitted, or "" if they can."""
    known, follow_up = rows[~np.isnan(outcome.values[rows])], outcome.follow_up
    return why_unfittable(
        study.treated[known],
        outcome.values[known],
        None if study.clusters is None else study.clusters[known],
        subgroup=analysis.is_optional,
        were_reviewed=bool(analysis.surrogates),
    ) or why_unfollowed(study.treated[known], follow_up and follow_up.at(known))


def _subgroups(study: Study) -> Iterator[tuple[str, str, int, Flags]]:
    """Yield the name, column, level and rows of the whole cohort and each subgroup."""
    yield EVERYONE, "", 0, np.ones(len(study.treated), bool)
    for column in study.subgroups:
        for code, level in enumerate(column.levels):
            yield f"{column.name}={level}", column.name, code, column.values == code


def _counted(step: str, arms: Floats) -> FlowStep:
    counts = (arms == 1).sum(), (arms == 0).sum(), np.isnan(arms).sum()
    return FlowStep(step, *map(int, counts))


def _sum_of(steps: list[FlowStep]) -> FlowStep:
    """Add up the counts of some steps, under the name of the first."""
    counts = np.sum([(s.treated, s.control, s.unknown_arm) for s in steps], axis=0)
    return FlowStep(steps[0].step, *map(int, counts))


def _eligibility_steps(
    rows: Ineligible | None, column: str, level: int, copy: int
) -> list[FlowStep]:
    """Count the rows that each condition leaves out of one subgroup of one copy."""
    if rows is None:
        return []
    own = rows.copy == copy
    if column:
        own &= rows.subgroups[column] == level
    return [
        _counted(step, rows.treated[own & (rows.step == at)])
        for at, step in enumerate(rows.steps)
    ]


def _flow(
    study: Study, outcome: Outcome, members: Flags, settings: CleanSettings
) -> tuple[Flags, tuple[FlowStep, ...]]:
    """Return the rows of `members` that are analysed, and the cohort flow."""

    def counted(step: str, rows: Flags) -> FlowStep:
        return _counted(step, study.treated[rows])

    losses = {**outcome.excluded} or {
        "Treatment missing": np.isnan(study.treated),
        "Outcome missing": np.isnan(outcome.values)
        & (settings.missing_outcome == "drop" and not outcome.surrogates),
    }
    if settings.missing == "drop":
        gaps = np.zeros(len(members), bool)
        for column in study.covariates:
            gaps |= ~column.present
        losses["Covariate missing"] = gaps
    if study.weights is not None:
        losses["Sampling weight zero"] = study.weights == 0
    keep, steps = members.copy(), [counted("In the extract", members)]
    for step, lost in losses.items():
        steps.append(counted(step, keep & lost))
        keep &= ~lost
    return keep, (*steps, counted("Analysed", keep))
