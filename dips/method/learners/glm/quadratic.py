"""The p-by-p algebra of one proximal quasi-Newton step."""

import numpy as np

from dips.core.compiled import compiled
from dips.core.records import Floats

_MOST_ROUNDS = 500


@compiled
def proximal_step(
    curvature: Floats, gradient: Floats, at: Floats, ridge: Floats, lasso: Floats
) -> tuple[Floats, float]:
    """The step d that minimises the penalised quadratic model, and its size d'Hd.

    Coordinate descent finds which coefficients are zero but crawls when columns are
    correlated, so each sweep is followed by an exact solve for the current signs.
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
    change = to - point[j]
    if change != 0.0:
        point[j] = to
        for k in range(len(point)):
            slope[k] += change * hessian[j, k]


@compiled
def _sweep(hessian: Floats, slope: Floats, point: Floats, lasso: Floats) -> None:
    for j in range(len(point)):
        if lasso[j] > 0.0:
            pull = point[j] * hessian[j, j] - slope[j]
            shrunk = np.sign(pull) * max(abs(pull) - lasso[j], 0.0)
            _move(hessian, slope, point, j, shrunk / hessian[j, j])


@compiled
def _solve_for_signs(
    hessian: Floats, slope: Floats, point: Floats, lasso: Floats
) -> bool:
    """Move towards the optimum for these signs; False if one hit zero on the way."""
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
    """Cholesky solve in place.

    LAPACK stops at a pivot that rounding has taken to zero, which collinear
    covariates cause; here that direction just gets a short step.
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
    """Make `curvature` agree with the change in gradient along `step`."""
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
    total = 0.0
    for j in range(len(coefficients)):
        size = abs(coefficients[j])
        total += size * (0.5 * ridge[j] * size + lasso[j])
    return total
