"""This module tunes by AIC the ridge fits that weight the adaptive LASSO."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from dips.method.learners.glm.fits import RidgeFit
from dips.method.learners.glm.ridge_grid import (
    GridFit,
    fit_on_grid,
    penalties_for,
    until_hopeless,
)
from dips.method.learners.glm.ridge_search import searched
from dips.method.learners.glm.solver import Glm, minimise
from dips.method.learners.glm.trace import dealt_signs, estimated_trace

# With this many rows, and this many for each term, the loss is all but quadratic
# between the fits that could be the best.
_ROWS_TO_SEARCH, _ROWS_A_TERM_TO_SEARCH = 20_000, 100
_WALKING_TOLERANCE = 1e-5


def tune_ridge(glm: Glm) -> RidgeFit:
    """Return a GLM's ridge fit at the penalty that minimises AIC.

    AIC is minus twice the log-likelihood, plus twice the trace of the hat matrix.
    """
    if glm.iterative:
        rough = best_of(until_hopeless(_walked_iteratively(glm), glm))
        return replace(refit_ridge(glm, rough), curve=rough.curve)
    if glm.n >= max(_ROWS_TO_SEARCH, _ROWS_A_TERM_TO_SEARCH * len(glm.design)):
        return searched(glm)
    return best_of(until_hopeless(walked(glm), glm))


def best_of(fits: Iterable[GridFit]) -> RidgeFit:
    """Return the ridge fit of least AIC, with the curve of AIC against penalty."""
    curve: list[tuple[float, float]] = []
    for fit in fits:  # one at a time, since each has a Hessian
        if not curve or fit.aic < min(aic for _, aic in curve):
            best = fit
        curve.append((fit.penalty, fit.aic))
    return RidgeFit(best.coefficients, best.penalty, best.hessian, np.array(curve))


def walked(glm: Glm) -> Iterator[GridFit]:
    """Yield the ridge fit at every penalty of the grid, from the largest down."""
    coefficients = glm.intercept_only()
    hessian = glm.hessian(glm.design.combine(coefficients))
    for penalty in penalties_for(hessian[0, 0]):
        fit = fit_on_grid(glm, penalty, coefficients, hessian)
        coefficients, hessian = fit.coefficients, fit.hessian
        yield fit


def _walked_iteratively(glm: Glm) -> Iterator[GridFit]:
    """Yield a rough ridge fit at every penalty of the grid, without forming a Hessian.

    The degrees of freedom are Hutchinson's randomised estimates.
    """
    glm = replace(glm, tolerance=_WALKING_TOLERANCE)
    coefficients = glm.intercept_only()
    null = glm.evaluate(coefficients)
    signs = dealt_signs(glm.design, null.gradient)
    for penalty in penalties_for(glm.outline(null.eta).variances[0]):
        ridge = penalty * glm.penalised
        solution = minimise(glm, coefficients, ridge=ridge)
        coefficients, weights = (
            solution.coefficients,
            glm.row_curvature(solution.last.eta),
        )
        yield GridFit(
            penalty,
            coefficients,
            solution.curvature,
            glm.misfit(glm.deviance(coefficients)),
            estimated_trace(glm.design, weights, ridge, signs),
        )


def refit_ridge(glm: Glm, tuned: RidgeFit) -> RidgeFit:
    """Refit a ridge regression at its tuned penalty, under new row weights."""
    solution = minimise(
        glm,
        tuned.coefficients,
        ridge=tuned.penalty * glm.penalised,
        curvature=None if glm.family.least_squares else tuned.curvature,
    )
    no_curve = np.empty((0, 2))
    return RidgeFit(solution.coefficients, tuned.penalty, solution.curvature, no_curve)
