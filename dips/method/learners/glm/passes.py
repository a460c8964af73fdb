"""This module holds the compiled loops that multiply by a design matrix.

They take the observations in blocks that stay in the processor's cache. `x` holds one
covariate to a row. Each row of `spans` describes a term, or column of the design: a row
of `x`, and the first and one-past-last observation to which it applies. A `part` is a
range of observations, which one thread takes.
"""

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import Floats, Integers
from dips.method.learners.glm.families import BINOMIAL_CODE, GAUSSIAN_CODE
from dips.method.numerics.fast_math import fast_exp, fast_log1p

_BLOCK = 1024


@compiled
def evaluate(
    x: Floats,
    spans: Integers,
    beta: Floats,
    y: Floats,
    shares: Floats,
    family: int,
    eta: Floats,
    residual: Floats,
    part: tuple[int, int],
) -> tuple[float, Floats]:
    """Return a GLM's loss and gradient over a range of observations, in one pass.

    The linear predictor `eta` and the weighted `residual` are filled in for that range.
    """
    loss, gradient = 0.0, np.zeros(len(spans))
    for first in range(part[0], part[1], _BLOCK):
        last = min(first + _BLOCK, part[1])
        rows = slice(first, last)
        _combine_block(x, spans, beta, eta, first, last)
        loss += row_losses(eta[rows], y[rows], shares[rows], residual[rows], family)
        _project_block(x, spans, residual, gradient, first, last)
    return loss, gradient


@compiled
def combine(
    x: Floats, spans: Integers, beta: Floats, eta: Floats, part: tuple[int, int]
) -> None:
    """Fill `eta` with the linear predictor X beta, over one range of observations."""
    for first in range(part[0], part[1], _BLOCK):
        _combine_block(x, spans, beta, eta, first, min(first + _BLOCK, part[1]))


@compiled
def project(
    x: Floats, spans: Integers, values: Floats, part: tuple[int, int]
) -> Floats:
    """Return X' v for the design matrix X, summed over one range of observations."""
    totals = np.zeros(len(spans))
    for first in range(part[0], part[1], _BLOCK):
        _project_block(x, spans, values, totals, first, min(first + _BLOCK, part[1]))
    return totals


@compiled
def scaled(
    x: Floats, columns: Integers, factors: Floats, first: int, last: int
) -> Floats:
    """Copy some covariates over a range of rows, multiplying each row by a factor."""
    block = np.empty((len(columns), last - first))
    factor = factors[first:last]
    for term in range(len(columns)):
        source, target = x[columns[term], first:last], block[term]
        for i in range(last - first):
            target[i] = source[i] * factor[i]
    return block


@compiled
def _run_of_four(spans: Integers, term: int) -> bool:
    """Return whether the four design columns from `term` on cover the same rows.

    If they do, one loop can serve all four.
    """
    if term + 4 > len(spans):
        return False
    for other in range(term + 1, term + 4):
        if spans[other, 1] != spans[term, 1] or spans[other, 2] != spans[term, 2]:
            return False
    return True


@compiled
def _combine_block(
    x: Floats, spans: Integers, beta: Floats, eta: Floats, start: int, end: int
) -> None:
    """Fill `eta` with the linear predictor X beta, for rows `start` to `end`."""
    eta[start:end] = 0.0
    term = 0
    while term < len(spans):
        # Unsigned indices spare numba its check for negative ones.
        first = np.uint64(max(start, spans[term, 1]))
        last = np.uint64(min(end, spans[term, 2]))
        a, on_a = spans[term, 0], beta[term]
        if on_a != 0.0 and _run_of_four(spans, term):
            b, c, d = spans[term + 1, 0], spans[term + 2, 0], spans[term + 3, 0]
            on_b, on_c, on_d = beta[term + 1], beta[term + 2], beta[term + 3]
            for i in range(first, last):
                eta[i] += (
                    on_a * x[a, i] + on_b * x[b, i] + on_c * x[c, i] + on_d * x[d, i]
                )
            term += 3
        elif on_a != 0.0:
            for i in range(first, last):
                eta[i] += on_a * x[a, i]
        term += 1


@compiled
def _project_block(
    x: Floats, spans: Integers, values: Floats, totals: Floats, start: int, end: int
) -> None:
    """Add to `totals` the design matrix's product X' v over rows `start` to `end`."""
    term = 0
    while term < len(spans):
        first = np.uint64(max(start, spans[term, 1]))
        last = np.uint64(min(end, spans[term, 2]))
        a = spans[term, 0]
        on_a = on_b = on_c = on_d = 0.0
        if _run_of_four(spans, term):
            b, c, d = spans[term + 1, 0], spans[term + 2, 0], spans[term + 3, 0]
            for i in range(first, last):
                on_a += x[a, i] * values[i]
                on_b += x[b, i] * values[i]
                on_c += x[c, i] * values[i]
                on_d += x[d, i] * values[i]
            for total in on_a, on_b, on_c, on_d:
                totals[term] += total
                term += 1
        else:
            for i in range(first, last):
                on_a += x[a, i] * values[i]
            totals[term] += on_a
            term += 1


@compiled
def row_losses(
    eta: Floats, y: Floats, shares: Floats, residual: Floats, family: int
) -> float:
    """Return a GLM's loss, the weighted sum of cumulant(eta) - y * eta over the rows.

    `residual` is filled with each row's weight times (mean - y).
    """
    total = 0.0
    if family == GAUSSIAN_CODE:
        for i in range(len(y)):
            residual[i] = shares[i] * (eta[i] - y[i])
            total += shares[i] * eta[i] * (0.5 * eta[i] - y[i])
    elif family == BINOMIAL_CODE:
        for i in range(len(y)):
            small = fast_exp(-abs(eta[i]))
            mean = (1.0 if eta[i] > 0 else small) / (1.0 + small)
            residual[i] = shares[i] * (mean - y[i])
            total += shares[i] * (max(eta[i], 0.0) - y[i] * eta[i] + fast_log1p(small))
    else:
        for i in range(len(y)):
            mean = fast_exp(eta[i])
            residual[i] = shares[i] * (mean - y[i])
            total += shares[i] * (mean - y[i] * eta[i])
    return total
