"""How long the arms were followed, and how much their lost outcomes weigh."""

import numpy as np

from dips.core.moments import effective_size, weighted_mean
from dips.core.records import (
    CENSORED,
    COMPETING,
    EVENT,
    Cohort,
    Floats,
    Followed,
    Reweighting,
)
from dips.method.averaging.means import Means

UNLIKELY = 0.05  # a chance of having a known outcome


def followed(cohort: Cohort) -> Followed | None:
    if not (follow_up := cohort.follow_up):
        return None
    known = np.ones(cohort.n, bool) if cohort.observed is None else cohort.observed
    grid, at_risk, ended, means = follow_up.grid, [], [], []
    endings = {
        CENSORED: follow_up.lost,
        EVENT: follow_up.status == EVENT,
        COMPETING: follow_up.status == COMPETING,
    }
    for arm in cohort.arms:
        time = follow_up.time[arm][known[arm]]
        at_risk.append(len(time) - np.searchsorted(time, grid))
        ended.append(
            [
                np.searchsorted(time[rows[arm][known[arm]]], grid, "right")
                for rows in endings.values()
            ]
        )
        means.append(float(time.mean()))
    return Followed(grid, np.array(at_risk), np.array(ended), tuple(means))


def person_time(cohort: Cohort) -> tuple[float, ...]:
    time = cohort.person_time
    return () if time is None else tuple(float(time[arm].sum()) for arm in cohort.arms)


def reweightings(averager: Means, treatment_weights: Floats) -> tuple[Reweighting, ...]:
    """The unlikely rows are counted in the target, through `treatment_weights`."""
    cohort, found = averager.cohort, []
    in_target = cohort.weights * np.maximum(treatment_weights, 0)
    for model, (chance, factor) in averager.reweightings().items():
        lost = factor == 0
        if model == "censoring" and cohort.observed is not None:
            lost &= cohort.observed
        found.append(
            Reweighting(
                model,
                model in averager.scores.others,
                tuple(int(lost[arm].sum()) for arm in cohort.arms),
                max(
                    weighted_mean(1.0 * (chance[arm] < UNLIKELY), in_target[arm])
                    for arm in cohort.arms
                ),
                min(
                    effective_size(factor[arm]) / np.count_nonzero(factor[arm])
                    for arm in cohort.arms
                ),
            )
        )
    return tuple(found)
