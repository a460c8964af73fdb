"""This module holds the p-by-p algebra of one step of the penalised GLM solver.

The step is a proximal quasi-Newton one: it minimises a quadratic approximation to the
loss, plus the ridge and LASSO penalties.
"""

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import Floats

_MOST_ROUNDS = 500


@compiled
def proximal_step(
    curvature: Floats, gradient: Floats, at: Floats, ridge: Floats, lasso: Floats
) -> tuple[Floats, float]:
    """Find the step that minimises the penalised quadratic approximation to a loss.

    Return that step d from the coefficients `at`, and its size d'Hd, where H is the
    Hessian with the ridge penalty. Coordinate descent finds which coefficients are zero
    but is slow when columns are correlated, so each sweep is followed by an exact solve
    for the current signs.
    """
    hessian = curvature.copy()
    slope = gradient.copy()
    for j in range(len(at)):
        hessian[j, j] += ridge[j]
        slope[j] += ridge[j] * at[j]
    initial_slope = slope.copy()
    point = at.copy()
    for _ in range(_MOST_ROUNDS):
        _sweep(hessian, slope, point, lasso)
        while not _solve_for_signs(hessian, slope, point, lasso):
            pass
        optimal = True
        for j in range(len(at)):
            if point[j] == 0.0 and abs(slope[j]) > lasso[j] + 1e-14:
                optimal = False
        if optimal:
            break
    size = 0.0
    for j in range(len(at)):
        point[j] -= at[j]
        size += point[j] * (slope[j] - initial_slope[j])
    return point, size


@compiled
def _move(hessian: Floats, slope: Floats, point: Floats, j: int, to: float) -> None:
    """Set coefficient j to a new value, and update the gradient to match, in place."""
    change = to - point[j]
    if change != 0.0:
        point[j] = to
        for k in range(len(point)):
            slope[k] += change * hessian[j, k]


@compiled
def _sweep(hessian: Floats, slope: Floats, point: Floats, lasso: Floats) -> None:
    """Update each LASSO-penalised coefficient once by coordinate descent, in place."""
    for j in range(len(point)):
        if lasso[j] > 0.0:
            pull = point[j] * hessian[j, j] - slope[j]
            shrunk = np.sign(pull) * max(abs(pull) - lasso[j], 0.0)
            _move(hessian, slope, point, j, shrunk / hessian[j, j])


@compiled
def _solve_for_signs(
    hessian: Floats, slope: Floats, point: Floats, lasso: Floats
) -> bool:
    """Move coefficients, in place, towards the LASSO's optimum for their signs.

    Return True if they reached it, and False if the move stopped early because a
    coefficient hit zero.
    """
    active = np.empty(len(point), np.int64)
    count = 0
    for j in range(len(point)):
        if point[j] != 0.0 or lasso[j] == 0.0:
            active[count] = j
            count += 1
    if count == 0:
        return True
    matrix = np.empty((count, count))
    direction = np.empty(count)
    for a in range(count):
        j = active[a]
        direction[a] = -slope[j] - np.sign(point[j]) * lasso[j]
        for b in range(count):
            matrix[a, b] = hessian[j, active[b]]
    _solve_positive_definite(matrix, direction)
    length, blocking = 1.0, -1
    for a in range(count):
        j = active[a]
        if lasso[j] > 0.0 and point[j] * (point[j] + length * direction[a]) < 0.0:
            length, blocking = -point[j] / direction[a], j
    for a in range(count):
        j = active[a]
        to = 0.0 if j == blocking else point[j] + length * direction[a]
        _move(hessian, slope, point, j, to)
    return blocking < 0


@compiled
def _solve_positive_definite(matrix: Floats, vector: Floats) -> None:
    """Solve a linear system by Cholesky factorisation, into `vector`.

    `matrix` is overwritten too. LAPACK stops at a pivot that rounding has taken to
    zero, which collinear covariates cause; here that direction just gets a short step.
    """
    size = len(vector)
    for i in range(size):
        row = matrix[i]
        for j in range(i + 1):
            other = matrix[j]
            total = 0.0
            for k in range(j):
                total += row[k] * other[k]
            if j < i:
                row[j] = (row[j] - total) / other[j]
            else:
                row[i] = np.sqrt(max(row[i] - total, 1e-13 * abs(row[i]), 1e-300))
        total = 0.0
        for k in range(i):
            total += row[k] * vector[k]
        vector[i] = (vector[i] - total) / row[i]
    for i in range(size - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for k in range(i):
            vector[k] -= vector[i] * matrix[i, k]


@compiled
def bfgs_update(curvature: Floats, step: Floats, before: Floats, after: Floats) -> None:
    """Apply the BFGS update to the approximate Hessian `curvature`, in place.

    Afterwards it agrees with the change in gradient, from `before` to `after`, along
    `step`.
    """
    size = len(step)
    predicted, observed = np.zeros(size), np.empty(size)
    predicted_size = observed_size = 0.0
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += curvature[i, j] * step[j]
        predicted[i], observed[i] = total, after[i] - before[i]
        predicted_size += total * step[i]
        observed_size += observed[i] * step[i]
    if min(predicted_size, observed_size) > 1e-18:
        for i in range(size):
            gain, loss = observed[i] / observed_size, predicted[i] / predicted_size
            for j in range(size):
                curvature[i, j] += gain * observed[j] - loss * predicted[j]


@compiled
def penalty(coefficients: Floats, ridge: Floats, lasso: Floats) -> float:
    """Return the coefficients' penalty, sum(ridge b^2) / 2 + sum(lasso |b|)."""
    total = 0.0
    for j in range(len(coefficients)):
        size = abs(coefficients[j])
        total += size * (0.5 * ridge[j] * size + lasso[j])
    return total
