"""The solver for very many terms, which keeps no p-by-p matrix.

It is limited-memory BFGS, started from the Hessian's outline. With a LASSO, a step
stays within the coefficients' present signs (Andrew and Gao, 2007).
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
_STALE_ETA = 1.0  # a change in any row that makes the outline worth renewing


def outline_of(design: Design, weights: Floats) -> Outline:
    """Of X' diag(w) X, where the first term is constant wherever w is not 0."""
    sums, squares = design.project(weights), design.squares(weights)
    means = sums / sums[0]
    means[0] = 0.0
    return Outline(means, np.maximum(squares - means * sums, 1e-14 * squares))


def solve_outline(outline: Outline, ridge: Floats, vector: Floats) -> Floats:
    return _solve_among(outline, ridge, vector, np.ones(len(vector), bool))


def _solve_among(
    outline: Outline, ridge: Floats, vector: Floats, free: Flags
) -> Floats:
    solved = free * (vector - outline.means * vector[0]) / (outline.variances + ridge)
    solved[0] -= outline.means @ solved
    return solved


def minimise_iteratively(
    problem: Problem, at: Floats, ridge: Floats, lasso: Floats, iterations: int
) -> Solution | Floats:
    """If it has not converged, the coefficients that it has reached."""
    current = problem.evaluate(at)
    objective = current.loss + penalty(at, ridge, lasso)
    outline, outlined_at = problem.outline(current.eta), current.eta
    memory: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
    for _ in range(iterations):
        slope = _steepest(current.gradient + ridge * at, at, lasso)
        signs = np.where(at != 0, np.sign(at), -np.sign(slope))
        # Terms that are bound for zero would drag the others past it with them.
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
    """The objective's least subgradient."""
    at_zero = np.sign(gradient) * np.maximum(np.abs(gradient) - lasso, 0.0)
    return np.where(at != 0, gradient + np.sign(at) * lasso, at_zero)


def _within(point: Floats, signs: Floats, lasso: Floats) -> Floats:
    return np.where((lasso > 0) & (point * signs <= 0), 0.0, point)


def _newton(
    slope: Floats,
    free: Flags,
    outline: Outline,
    ridge: Floats,
    memory: deque[tuple[Floats, Floats]],
) -> Floats:
    """The inverse Hessian among the free terms times `slope`, by the two loops."""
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
