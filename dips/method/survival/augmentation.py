"""This module computes each row's predicted risk curve, and its pseudo-outcome.

The pseudo-outcome is a doubly robust substitute for the event indicator, which
censoring can hide. With F the predicted risk, S the predicted chance of no event of
either kind, G the chance of being uncensored and M the censoring martingale, at time t
it is

    [event by t] / G(T-)  +  integral over u < t of (F(t) - F(u)) / S(u) dM(u) / G(u).

Its mean is the risk if either the outcome's models or the censoring model is right.
Within each step of the grid of times, F(u) and S(u) are taken at the censorings' mean
time.
"""

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import CENSORED, COMPETING, EVENT, Floats, Integers
from dips.method.numerics.fast_math import fast_exp
from dips.method.survival.product_limit import LARGEST_WEIGHT

_LEAST_SURVIVAL = 1e-10
# So many rows stay in the processor's cache from the grid's start to its end.
_BLOCK = 512


@compiled
def hazards_on_grid(
    time: Floats, hazards: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """Convert one arm's cumulative baseline hazards to increments on a grid of times.

    `hazards` has shape (status, rows), for censoring, the event and the competing
    event. Both results have shape (status, grid). The first is the increment over each
    whole step, where a censoring at a step's end belongs to the next. The second is the
    events' mean increment from the step's start to the censorings within it.
    """
    whole, part = np.zeros((3, len(grid))), np.zeros((3, len(grid)))
    knot = late = 0
    start = np.zeros(3)  # the events' hazards when the censoring's step began
    for row in range(len(time)):
        while grid[knot] < time[row]:
            knot += 1
        for status in (EVENT, COMPETING):
            before = hazards[status, row - 1] if row else 0.0
            whole[status, knot] += hazards[status, row] - before
        jump = hazards[CENSORED, row] - (hazards[CENSORED, row - 1] if row else 0.0)
        if jump > 0:
            while grid[late] <= time[row]:
                for status in (EVENT, COMPETING):
                    start[status] += whole[status, late]
                late += 1
            whole[CENSORED, late] += jump
            for status in (EVENT, COMPETING):
                part[status, late] += jump * (hazards[status, row] - start[status])
    for knot in range(len(grid)):
        for status in (EVENT, COMPETING):
            part[status, knot] /= max(whole[CENSORED, knot], 1e-300)
    return whole, part


@compiled
def _advance(
    state: Floats, risks: Floats, first: float, second: float, into: Floats
) -> None:
    """Advance each row's predicted risks by one step of time, and write them to `into`.

    `state` has shape (3, rows): the chance of no event, the risk of the event, and the
    risk of the competing event. `first` and `second` are the step's increments in those
    two events' baseline hazards, and `risks` are the rows' relative hazards.
    """
    # Rows taken out beforehand let the loop vectorise.
    free, risk, rival = state[0], state[EVENT], state[COMPETING]
    new_free, new_risk, new_rival = into[0], into[EVENT], into[COMPETING]
    of_event, of_rival = risks[EVENT], risks[COMPETING]
    for i in range(len(free)):
        new_free[i] = free[i] * fast_exp(-first * of_event[i] - second * of_rival[i])
    for i in range(len(free)):
        own, ended = first * of_event[i], free[i] - new_free[i]
        new_risk[i] = risk[i] + ended * own / (own + second * of_rival[i] + 1e-300)
    for i in range(len(free)):
        new_rival[i] = rival[i] + (free[i] - new_free[i]) - (new_risk[i] - risk[i])


@compiled
def final_risks(risks: Floats, whole: Floats) -> Floats:
    """Return each row's predicted risk of the event by the end of the grid of times.

    `risks` are the rows' relative hazards, and `whole` the baseline hazards'
    increments.
    """
    state = np.zeros((3, risks.shape[1]))
    after = np.zeros_like(state)
    state[0] = 1.0
    for knot in range(whole.shape[1]):
        _advance(state, risks, whole[EVENT, knot], whole[COMPETING, knot], after)
        state, after = after, state
    return state[EVENT]


@compiled
def mean_curves(risks: Floats, whole: Floats, weights: Floats) -> Floats:
    """Return the weighted sum of the rows' predicted risk curves, on the grid of times.

    The shape is (2, grid): the event, and then the competing event. With weights that
    add up to 1, these are mean curves.
    """
    sums = np.zeros((2, whole.shape[1]))
    for first in range(0, len(weights), _BLOCK):
        rows = slice(first, first + _BLOCK)
        sums += _block_of_means(risks[:, rows].copy(), whole, weights[rows])
    return sums


@compiled
def _block_of_means(risks: Floats, whole: Floats, weights: Floats) -> Floats:
    """Return the weighted sum of the predicted risk curves, for one block of rows."""
    state, sums = np.zeros((3, len(weights))), np.zeros((2, whole.shape[1]))
    after = np.zeros_like(state)
    state[0] = 1.0
    for knot in range(whole.shape[1]):
        _advance(state, risks, whole[EVENT, knot], whole[COMPETING, knot], after)
        state, after = after, state
        own = other = 0.0
        for i in range(len(weights)):
            own += weights[i] * state[EVENT, i]
            other += weights[i] * state[COMPETING, i]
        sums[0, knot], sums[1, knot] = own, other
    return sums


@compiled
def residual_curves(
    time: Floats,
    status: Integers,
    risks: Floats,
    inverse: Floats,
    whole: Floats,
    part: Floats,
    grid: Floats,
    causes: int,
) -> Floats:
    """Return each row's pseudo-outcome minus its predicted risk, on a grid of times.

    The pseudo-outcome is the doubly robust substitute for a censored event indicator.
    The rows are one arm's, and the shape is (causes, grid, rows). `inverse` is the
    inverse probability of being uncensored at the end of each row's follow-up. `whole`
    and `part` come from `hazards_on_grid`.
    """
    residuals = np.empty((causes, len(grid), len(time)))
    for first in range(0, len(time), _BLOCK):
        rows = slice(first, first + _BLOCK)
        own = time[rows], status[rows], risks[:, rows].copy(), inverse[rows]
        _block_of_residuals(own, whole, part, grid, residuals, first)
    return residuals


@compiled
def _block_of_residuals(
    rows: tuple[Floats, Integers, Floats, Floats],
    whole: Floats,
    part: Floats,
    grid: Floats,
    residuals: Floats,
    first: int,
) -> None:
    """Fill `residuals` with pseudo-outcome minus predicted risk, for one block of rows.

    The block starts at row `first`.
    """
    time, status, risks, inverse = rows
    n, causes = len(time), len(residuals)
    state, after, amid = np.zeros((3, n)), np.zeros((3, n)), np.zeros((3, n))
    state[0] = 1.0
    # The integral is F(t) sums[0] - sums[cause].
    sums, reached, hazard = np.zeros((3, n)), np.ones(n), 0.0
    for knot in range(len(grid)):
        if whole[CENSORED, knot] > 0:
            hazard += whole[CENSORED, knot]
            _advance(state, risks, part[EVENT, knot], part[COMPETING, knot], amid)
            start, end = grid[knot - 1], grid[knot]
            for i in range(n):
                # The weight stops at its last value. A tilt can make it fall with time.
                now = fast_exp(hazard * risks[CENSORED, i])
                rises = risks[CENSORED, i] >= 0
                now = min(now, inverse[i]) if rises else max(now, inverse[i])
                lost = (status[i] == CENSORED) & (start <= time[i]) & (time[i] < end)
                change = reached[i] - now + (inverse[i] if lost else 0.0)
                change /= max(amid[0, i], _LEAST_SURVIVAL)
                reached[i] = now
                sums[0, i] += change
                sums[EVENT, i] += change * amid[EVENT, i]
                sums[COMPETING, i] += change * amid[COMPETING, i]
        _advance(state, risks, whole[EVENT, knot], whole[COMPETING, knot], after)
        state, after = after, state
        for cause in range(1, causes + 1):
            own = residuals[cause - 1, knot, first : first + n]
            risk, past, end = state[cause], sums[cause], grid[knot]
            for i in range(n):
                seen = (status[i] == cause) & (time[i] <= end)
                own[i] = (
                    (inverse[i] if seen else 0.0) + risk[i] * (sums[0, i] - 1) - past[i]
                )


def inverse_chances(hazard: Floats, risks: Floats) -> Floats:
    """Return the inverse probability of censoring weights, capped at 100.

    Each is exp(cumulative baseline hazard of censoring * the row's relative hazard).
    """
    return np.exp(np.minimum(hazard * risks, np.log(LARGEST_WEIGHT)))
