"""This module describes the arms' follow-up, and the weights for unknown outcomes.

An outcome is unknown if it is censored or missing.
"""

import numpy as np

from dips.core.moments import effective_size, weighted_mean
from dips.core.records import (
    CENSORED,
    COMPETING,
    EVENT,
    ArmMeans,
    Cohort,
    Floats,
    Followed,
    Reweighting,
)
from dips.core.time_units import round_times
from dips.method.averaging.means import Means

UNLIKELY = 0.05  # a chance of having a known outcome counts as small below this


def followed(cohort: Cohort) -> Followed | None:
    """Count each arm's patients at risk, events and losses at each time of the grid.

    The result is None unless the outcome is a time to an event.
    """
    if not (follow_up := cohort.follow_up):
        return None
    known = np.ones(cohort.n, bool) if cohort.observed is None else cohort.observed
    grid, at_risk, ended, means = follow_up.grid, [], [], []
    ticks, at_ticks = np.array(round_times(follow_up.horizon)), []
    endings = {
        CENSORED: follow_up.lost,
        EVENT: follow_up.status == EVENT,
        COMPETING: follow_up.status == COMPETING,
    }
    for arm in cohort.arms:
        time = follow_up.time[arm][known[arm]]
        at_ticks.append(len(time) - np.searchsorted(time, ticks))
        at_risk.append(len(time) - np.searchsorted(time, grid))
        ended.append(
            [
                np.searchsorted(time[rows[arm][known[arm]]], grid, "right")
                for rows in endings.values()
            ]
        )
        means.append(float(time.mean()))
    return Followed(
        grid,
        np.array(at_risk),
        np.array(ended),
        tuple(means),
        ticks,
        np.array(at_ticks),
    )


def person_time(cohort: Cohort) -> tuple[float, ...]:
    """Return each arm's total person-time, or () unless the outcome is a rate."""
    time = cohort.person_time
    return () if time is None else tuple(float(time[arm].sum()) for arm in cohort.arms)


def reweightings(averager: Means, treatment_weights: Floats) -> tuple[Reweighting, ...]:
    """Describe how extreme the weights for censoring and for missing outcomes are.

    Patients with little chance of a known outcome are counted as a share of the target
    population, by way of `treatment_weights`.
    """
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


def row_factors(averager: Means, points: dict[str, ArmMeans]) -> dict[str, Floats]:
    """Return each patient's weights for censoring and for a missing outcome, by name.

    Those that `dips_balanced` has tilted follow the models' own.
    """
    found = {name: own for name, (_, own) in averager.reweightings().items()}
    for tilts in (p.outcome_tilts for p in points.values() if p.outcome_tilts.any):
        tilted = averager.tilted(tilts).reweightings()
        found |= {f"balanced_{name}": own for name, (_, own) in tilted.items()}
        if tilts.person_time is not None:
            found["balanced_person_time"] = tilts.person_time
    return found
