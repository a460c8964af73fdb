"""This module measures two biases that come from how follow-up time was recorded.

Each is returned as a `Bias` of the difference between the arms.
"""

import math

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import CENSORED, EVENT, Bias, Floats
from dips.method.averaging.means import Means
from dips.method.diagnostics.leftover import standard_error
from dips.method.inference.influence import by_unit


def from_length_of_follow_up(outcomes: Means, treatment_weights: Floats) -> Bias | None:
    """Test whether a rate's difference depends on counting the long-followed for more.

    A rate counts each patient by person-time. Given the covariates, that does no harm
    unless those followed for longer have other rates, and more so in one arm. So each
    arm's log of observed over predicted events is computed again, with everyone who is
    followed for over the lower quartile of time counting alike.
    """
    cohort, time = outcomes.cohort, outcomes.cohort.person_time
    if time is None:
        return None
    carriers = outcomes.carriers(treatment_weights)
    cap = np.quantile(time[carriers.weights > 0], 0.25)
    capped = carriers.weights * cap / np.maximum(time, cap)
    predicted, parts = carriers.outcomes - carriers.residuals, np.zeros(cohort.n)
    change, rate = 0.0, 0.0
    for sign, rows in zip((-1, 1), cohort.arms, strict=True):
        for way, weights in (sign, carriers.weights[rows]), (-sign, capped[rows]):
            seen, expected = (
                weights * carriers.outcomes[rows],
                weights * predicted[rows],
            )
            if not seen.sum() * expected.sum() > 0:
                return None
            change += way * math.log(seen.sum() / expected.sum())
            parts[rows] += way * (seen / seen.sum() - expected / expected.sum())
        rate += weighted_mean(carriers.outcomes[rows], carriers.weights[rows]) / 2
    noise = float(np.linalg.norm(by_unit(cohort, parts)))
    se = standard_error(outcomes, treatment_weights)
    return Bias(change * rate / se, change / noise) if noise > 1e-9 and se > 0 else None


def from_coarse_times(outcomes: Means, treatment_weights: Floats) -> Bias | None:
    """Estimate the bias if those censored at a tied time left during the period before.

    The curves take them to have been at risk throughout it. The actuarial life table
    counts them for half of it, which matters if times are in years, say. The data
    cannot tell which is right, so `z` is NaN.
    """
    cohort, follow_up = outcomes.cohort, outcomes.cohort.follow_up
    if follow_up is None or not follow_up.lost.any():
        return None
    weights = outcomes.weights * outcomes.with_observation(treatment_weights)
    (times, place), change = follow_up.distinct, 0.0
    for sign, rows in zip((-1, 1), cohort.arms, strict=True):
        status = follow_up.status[rows]
        ended, events, censored = (
            np.bincount(place[rows], weights[rows] * which, len(times))
            for which in (1.0, status == EVENT, status == CENSORED)
        )
        at_risk, failed = np.cumsum(ended[::-1])[::-1] + 1e-300, ended - censored
        # At the horizon everyone left is censored, so the period before stands in.
        before = censored[-2] / at_risk[-2] if len(times) > 1 else 0.0
        lost = np.append(censored[:-1], min(before * at_risk[-1], censored[-1]))
        for way, exposed in (sign, at_risk), (-sign, at_risk - lost / 2):
            free = np.cumprod(np.append(1.0, 1 - failed / exposed))[:-1]
            change += way * float(free @ (events / exposed))
    se = standard_error(outcomes, treatment_weights)
    return Bias(change / se, math.nan) if se > 0 else None
