"""This module computes weighted risk curves, and the hazard ratio between two arms.

The curves are Kaplan-Meier or Aalen-Johansen estimates, and the ratio is a Cox model's.
"""

import math

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import COMPETING, EVENT, Floats, Integers
from dips.method.numerics.fast_math import fast_exp

LARGEST_WEIGHT = 100.0  # caps inverse probability of censoring weights
# Censoring weights change in this many equal steps of the cumulative hazard, each taken
# at its middle. Changing at every censoring would take quadratic time.
_STEPS = 24
AT_RISK, TIED = 0, 3  # beside EVENT and COMPETING, the rows of a life table
_LARGEST_LOG_RATIO = 20.0


@compiled
def life_table(
    place: Integers,
    status: Integers,
    weights: Floats,
    times: int,
    hazard: Floats,
    risks: Floats,
) -> Floats:
    """Build one arm's weighted life table, of shape (4, times).

    Its rows are the weight at risk, the weight of the events, the weight of the
    competing events, and the number of patients with the event. `place` is the index of
    each patient's time among the distinct times.

    A patient's weight at t is multiplied by the inverse probability of being
    uncensored, exp(relative hazard * baseline hazard before t). `risks` holds the
    relative hazards of censoring, and `hazard` its cumulative baseline at each
    patient's time. If those are empty, there are no censoring weights.
    """
    n, table = len(place), np.zeros((4, times))
    current = weights.copy()
    width = hazard[-1] / _STEPS if len(hazard) else 0.0
    factors, growth = np.ones(len(risks)), np.empty(len(risks))
    for i in range(len(risks)):
        growth[i] = fast_exp(min(0.5 * width * risks[i], 10.0))
    at_risk, half_steps, row = current.sum(), 0, 0
    for time in range(times):
        if row == n:
            break
        if width > 0 and row > 0 and hazard[row - 1] > 0:
            wanted = 2 * min(int(hazard[row - 1] / width), _STEPS - 1) + 1
            while half_steps < wanted:
                at_risk, whole = 0.0, half_steps > 0
                for i in range(np.uint64(row), np.uint64(n)):
                    by = growth[i] * growth[i] if whole else growth[i]
                    factors[i] = min(factors[i] * by, LARGEST_WEIGHT)
                    current[i] = weights[i] * factors[i]
                    at_risk += current[i]
                half_steps += 2 if whole else 1
        table[AT_RISK, time] = at_risk
        while row < n and place[row] == time:
            if status[row] > 0:
                table[status[row], time] += current[row]
                table[TIED, time] += status[row] == EVENT and current[row] != 0
            at_risk -= current[row]
            row += 1
    return table


@compiled
def incidences(table: Floats, times: Floats, grid: Floats) -> tuple[Floats, float]:
    """Compute cumulative incidence curves on a grid of times, from a life table.

    Return the Aalen-Johansen risks of the event and of the competing event, of shape
    (2, grid), and the area under the event's curve up to the grid's end.
    """
    curves = np.zeros((2, len(grid)))
    free, risk, competing, area, knot = 1.0, 0.0, 0.0, 0.0, 0
    for at in range(len(times)):
        while knot < len(grid) and grid[knot] < times[at]:
            curves[0, knot], curves[1, knot] = risk, competing
            knot += 1
        events, others = table[EVENT, at], table[COMPETING, at]
        if (events != 0 or others != 0) and table[AT_RISK, at] > 0:
            share = free / table[AT_RISK, at]
            risk += share * events
            competing += share * others
            free -= share * (events + others)
            area += share * events * (grid[-1] - times[at])
    curves[0, knot:], curves[1, knot:] = risk, competing
    return curves, area


@compiled
def log_hazard_ratio(controls: Floats, treated: Floats) -> float:
    """Estimate the log hazard ratio of treated to controls, from the arms' life tables.

    It is that of a Cox model of treatment alone, with Efron's method for ties.
    """
    count = int(controls[TIED].sum() + treated[TIED].sum())
    terms, k = np.empty((3, count)), 0
    for at in range(controls.shape[1]):
        tied = int(controls[TIED, at] + treated[TIED, at])
        first, second = controls[EVENT, at], treated[EVENT, at]
        for gone in range(tied):
            terms[0, k] = (first + second) / tied
            terms[1, k] = controls[AT_RISK, at] - first * gone / tied
            terms[2, k] = treated[AT_RISK, at] - second * gone / tied
            k += 1
    return solve_ratio(terms[0], terms[1], terms[2], treated[EVENT].sum())


@compiled
def solve_ratio(
    events: Floats, controls: Floats, treated: Floats, of_treated: float
) -> float:
    """Solve the Cox score equation for the log hazard ratio of treated to controls.

    At the solution, the treated arm's expected events equal its observed events,
    `of_treated`. `controls` and `treated` are the arms' weights at risk at each of
    `events`. The result is NaN if there is no finite solution.
    """
    log_ratio = 0.0
    for _ in range(60):
        ratio, expected, slope = math.exp(log_ratio), 0.0, 0.0
        for k in range(len(events)):
            share = ratio * treated[k] / max(controls[k] + ratio * treated[k], 1e-300)
            expected += events[k] * share
            slope += events[k] * share * (1 - share)
        if not slope > 0 or abs(log_ratio) > _LARGEST_LOG_RATIO:
            break
        step = min(max((of_treated - expected) / slope, -1.0), 1.0)
        log_ratio += step
        if abs(step) < 1e-7:  # Newton's error is the square of its last step
            return log_ratio
    return math.nan
