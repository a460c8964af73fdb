"""This module fits a GLM with very many coefficients, without any p-by-p matrix.

It uses limited-memory BFGS, started from an outline of the Hessian: an approximation
that treats the centred columns as uncorrelated. With a LASSO, a step stays within the
coefficients' present signs (Andrew and Gao, 2007).
"""

from collections import deque
from functools import partial

import numpy as np

from dips.core.records import Flags, Floats
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.line_search import line_search
from dips.method.learners.glm.problem import Outline, Problem, Solution
from dips.method.learners.glm.quadratic import penalty

NO_CURVATURE = np.empty((0, 0))
_MEMORY = 20
_STALE_ETA = 1.0  # the outline is recomputed once any row's eta has moved this far


def outline_of(design: Design, weights: Floats) -> Outline:
    """Approximate X' diag(w) X by treating the centred columns of X as uncorrelated.

    The first column must be constant wherever w is not 0.
    """
    sums, squares = design.project(weights), design.squares(weights)
    means = sums / sums[0]
    means[0] = 0.0
    return Outline(means, np.maximum(squares - means * sums, 1e-14 * squares))


def solve_outline(outline: Outline, ridge: Floats, vector: Floats) -> Floats:
    """Solve (H + diag(ridge)) z = `vector`, for a cheap approximate Hessian H."""
    return _solve_among(outline, ridge, vector, np.ones(len(vector), bool))


def _solve_among(
    outline: Outline, ridge: Floats, vector: Floats, free: Flags
) -> Floats:
    """Solve (H + diag(ridge)) z = `vector` for the `free` entries; the others are 0.

    H is the Hessian's approximation by uncorrelated centred columns.
    """
    solved = free * (vector - outline.means * vector[0]) / (outline.variances + ridge)
    solved[0] -= outline.means @ solved
    return solved


def minimise_iteratively(
    problem: Problem, at: Floats, ridge: Floats, lasso: Floats, iterations: int
) -> Solution | Floats:
    """Minimise a penalised loss by limited-memory BFGS, from the coefficients `at`.

    Return a `Solution` if the fit converges, and otherwise the array of coefficients
    that it has reached.
    """
    current = problem.evaluate(at)
    objective = current.loss + penalty(at, ridge, lasso)
    outline, outlined_at = problem.outline(current.eta), current.eta
    memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    for _ in range(iterations):
        slope = _steepest(current.gradient + ridge * at, at, lasso)
        signs = np.where(at != 0, np.sign(at), -np.sign(slope))
        # A coefficient that is about to reach zero is sent straight there. In the
        # Newton step it would overshoot, and drag the others with it.
        leaving = (lasso > 0) & (slope * at > (outline.variances + ridge) * at**2)
        free = ((signs != 0) | (lasso == 0)) & ~leaving
        step = -_newton(slope * free, free, outline, ridge, memory) - at * leaving
        if not np.isfinite(gain := -slope @ step):
            break
        if gain < problem.tolerance**2:
            return Solution(_within(at + step, signs, lasso), NO_CURVATURE, current)
        confined = partial(_within, signs=signs, lasso=lasso)
        landing = line_search(problem, at, objective, step, (ridge, lasso), confined)
        if landing is None:
            break
        moved, trial, objective, _ = landing
        change = trial.gradient - current.gradient + ridge * (moved - at)
        memory.append((moved - at, change))
        at, current = moved, trial
        if np.abs(current.eta - outlined_at).max() > _STALE_ETA:
            outline, outlined_at = problem.outline(current.eta), current.eta
    return at


def _steepest(gradient: Floats, at: Floats, lasso: Floats) -> Floats:
    """Return the smallest subgradient of the loss plus the LASSO penalty.

    Its negative is the direction of steepest descent.
    """
    at_zero = np.sign(gradient) * np.maximum(np.abs(gradient) - lasso, 0.0)
    return np.where(at != 0, gradient + np.sign(at) * lasso, at_zero)


def _within(point: Floats, signs: Floats, lasso: Floats) -> Floats:
    """Set to zero each LASSO-penalised coefficient that has left its given sign."""
    return np.where((lasso > 0) & (point * signs <= 0), 0.0, point)


def _newton(
    slope: Floats,
    free: Flags,
    outline: Outline,
    ridge: Floats,
    memory: deque[tuple[Floats, Floats]],
) -> Floats:
    """Multiply the gradient `slope` by the limited-memory BFGS inverse Hessian.

    This is the two-loop recursion, restricted to the coefficients that are `free` to
    move. `memory` holds recent pairs of a step and its change in gradient.
    """
    pairs = memory if free.all() else [(s * free, y * free) for s, y in memory]
    # A step that moved terms which are now held at zero says little of the others.
    usable = [
        (s, y, bend)
        for (s, y), (whole_s, whole_y) in zip(pairs, memory, strict=True)
        if (bend := s @ y) > max(0.5 * (whole_s @ whole_y), 0.0)
    ]
    vector, parts = slope.copy(), []
    for s, y, bend in reversed(usable):
        parts.append(s @ vector / bend)
        vector -= parts[-1] * y
    vector = _solve_among(outline, ridge, vector, free)
    if usable:
        _, y, bend = usable[-1]
        vector *= bend / (y @ _solve_among(outline, ridge, y, free))
    for (s, y, bend), part in zip(usable, reversed(parts), strict=True):
        vector += (part - y @ vector / bend) * s
    return vector
