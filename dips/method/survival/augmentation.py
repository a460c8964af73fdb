"""Each row's predicted curve, and its doubly robust stand-in for the true one.

With F the predicted risk, S the predicted chance of no event of either kind, G the
chance of being uncensored and M the censoring martingale, the stand-in at time t is

    [event by t] / G(T-)  +  integral over u < t of (F(t) - F(u)) / S(u) dM(u) / G(u).

Its mean is the risk if either the outcome's models or the censoring model is right.
Within each step of the grid, F(u) and S(u) are taken at the censorings' mean time.
"""

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import CENSORED, COMPETING, EVENT, Floats, Integers
from dips.method.numerics.fast_math import fast_exp
from dips.method.survival.product_limit import LARGEST_WEIGHT

_LEAST_SURVIVAL = 1e-10
_BLOCK = (
    512  # rows, which stay in the processor's cache from the grid's start to its end
)


@compiled
def hazards_on_grid(
    time: Floats, hazards: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """From one arm's cumulative hazards (status, rows) to their jumps (status, grid).

    The first are over each step, where a censoring at a step's end belongs to the
    next. The second are from the step's start to its censorings.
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
    """`state` is (3, rows): the chance of no event, and the risk of each kind."""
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
    """(rows,): each one's predicted risk of the event at the grid's end."""
    state = np.zeros((3, risks.shape[1]))
    after = np.zeros_like(state)
    state[0] = 1.0
    for knot in range(whole.shape[1]):
        _advance(state, risks, whole[EVENT, knot], whole[COMPETING, knot], after)
        state, after = after, state
    return state[EVENT]


@compiled
def mean_curves(risks: Floats, whole: Floats, weights: Floats) -> Floats:
    """(2, grid): the weighted sums of the rows' predicted risks."""
    sums = np.zeros((2, whole.shape[1]))
    for first in range(0, len(weights), _BLOCK):
        rows = slice(first, first + _BLOCK)
        sums += _block_of_means(risks[:, rows].copy(), whole, weights[rows])
    return sums


@compiled
def _block_of_means(risks: Floats, whole: Floats, weights: Floats) -> Floats:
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
    """(causes, grid, rows): the stand-in less the prediction, for one arm's own rows.

    `inverse` is 1 / G at each row's end.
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
                now = min(fast_exp(hazard * risks[CENSORED, i]), inverse[i])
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
    return np.exp(np.minimum(hazard * risks, np.log(LARGEST_WEIGHT)))
