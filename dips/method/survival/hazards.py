"""This module computes Cox's partial likelihood and baseline hazard, over risk sets."""

import math

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import CENSORED, Cohort, Flags, Floats, Integers
from dips.method.numerics.fast_math import fast_exp

_NEARLY_ALL = 1 - 1e-9


def risk_sets(cohort: Cohort, *, of_censoring: bool) -> tuple[Integers, Integers]:
    """Return, for each arm, the row indices at which its risk sets start.

    Rows are in order of time, so these are the first row of each run of tied times,
    followed by the arm's end. With `of_censoring`, the censored rows of a tie form a
    separate run: a row whose event comes at the time of a censoring was not at risk of
    being censored.
    """
    assert cohort.follow_up is not None
    time, censored = cohort.follow_up.time, cohort.follow_up.status == CENSORED
    starts: Flags = np.append(True, time[1:] != time[:-1])
    if of_censoring:
        starts[1:] |= censored[1:] != censored[:-1]
    starts[cohort.controls] = True
    first = np.append(np.flatnonzero(starts), cohort.n)
    return first[first <= cohort.controls], first[first >= cohort.controls]


@compiled
def partial_loss(
    eta: Floats, y: Floats, shares: Floats, starts: Integers, expected: Floats
) -> float:
    """Return one arm's negative log partial likelihood, with Breslow's method for ties.

    The saturated model's value is subtracted. That arm's rows of `expected` are filled
    with each row's weight, `shares`, times its fitted cumulative hazard.
    """
    first, last = np.uint64(starts[0]), np.uint64(starts[-1])
    loss = 0.0
    for i in range(first, last):
        expected[i] = shares[i] * fast_exp(eta[i])
        loss -= shares[i] * y[i] * eta[i]
    jumps = np.zeros(len(starts) - 1)
    at_risk = 0.0
    for run in range(len(jumps) - 1, -1, -1):
        events = 0.0
        for row in range(starts[run], starts[run + 1]):
            at_risk += expected[row]
            events += shares[row] * y[row]
        if events > 0:
            jumps[run] = events / at_risk
            loss -= events * math.log(jumps[run])
    hazard = 0.0
    for run in range(len(jumps)):
        hazard += jumps[run]
        for row in range(starts[run], starts[run + 1]):
            expected[row] *= hazard
    return loss


@compiled
def risk_set_means(
    x: Floats, columns: Integers, risks: Floats, events: Floats, starts: Integers
) -> Floats:
    """Return each covariate's mean in the risk set, at each of an arm's event times.

    The means are weighted by `risks`, and multiplied by the square root of the weight
    of that time's events, as the Cox model's Hessian needs. The shape is
    (columns, event times).
    """
    firsts, factors = np.empty(len(starts), np.int64), np.empty(len(starts))
    at_risk, count = 0.0, 0
    for run in range(len(starts) - 2, -1, -1):
        weight = 0.0
        for row in range(starts[run], starts[run + 1]):
            at_risk += risks[row]
            weight += events[row]
        if weight > 0:
            firsts[count], factors[count] = starts[run], math.sqrt(weight) / at_risk
            count += 1
    means = np.empty((len(columns), count))
    for term in range(len(columns)):
        total, end = 0.0, starts[-1]
        for k in range(count):
            for row in range(firsts[k], end):
                total += risks[row] * x[columns[term], row]
            means[term, k], end = total * factors[k], firsts[k]
    return means


@compiled
def baseline(y: Floats, weights: Floats, risks: Floats, starts: Integers) -> Floats:
    """Return one arm's cumulative baseline hazard, at each of its rows' times.

    The baseline is for a relative hazard of 1, and `risks` are the rows' relative
    hazards. The arrays given are the whole cohort's. Tied rows leave the risk set
    gradually, as in Efron's method, so that with equal `risks` exp(-hazard) is the
    Kaplan-Meier curve.
    """
    jumps = np.zeros(len(starts) - 1)
    at_risk = 0.0
    for run in range(len(jumps) - 1, -1, -1):
        events = leaving = 0.0
        for row in range(starts[run], starts[run + 1]):
            at_risk += weights[row] * risks[row]
            events += weights[row] * y[row]
            leaving += weights[row] * risks[row] * y[row]
        if leaving > 0:
            share = min(leaving / at_risk, _NEARLY_ALL)
            jumps[run] = -events / leaving * math.log1p(-share)
    cumulative = np.empty(starts[-1] - starts[0])
    hazard = 0.0
    for run in range(len(jumps)):
        hazard += jumps[run]
        for row in range(starts[run] - starts[0], starts[run + 1] - starts[0]):
            cumulative[row] = hazard
    return cumulative
