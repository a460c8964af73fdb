"""Ridge regression, tuned by AIC: the first estimates that weight the LASSO."""

import numpy as np

from dips.learners.glm.fits import RidgeFit
from dips.learners.glm.solver import Glm, minimise
from dips.records import Floats

# Relative to the response's variance, which is the scale of the Hessian.
_RELATIVE_PENALTIES = np.logspace(2, -7, 37)
_HOPELESS_AIC_EXCESS = 100.0


def tune_ridge(glm: Glm) -> RidgeFit:
    """The fit at the penalty that minimises -2 log-likelihood + 2 trace(hat)."""
    coefficients = glm.intercept_only()
    hessian = glm.hessian(glm.design.combine(coefficients))
    scale = hessian[0, 0]
    curve: list[tuple[float, float]] = []
    least = np.inf
    for penalty in scale * _RELATIVE_PENALTIES:
        ridge = penalty * glm.penalised
        solution = minimise(glm, coefficients, ridge=ridge, curvature=hessian)
        coefficients = solution.coefficients
        if not glm.family.least_squares:
            hessian = glm.hessian(solution.last.eta)
        df = _degrees_of_freedom(hessian, ridge)
        # With p near n, AIC falls without bound as the fit starts to interpolate.
        if curve and df > glm.n / 2:
            break
        aic = glm.misfit(glm.deviance(coefficients)) + 2 * df
        curve.append((penalty, aic))
        if aic < least:
            least, best = aic, (coefficients, float(penalty), hessian)
        if aic > least + _HOPELESS_AIC_EXCESS or df > len(coefficients) - 0.005:
            break
    return RidgeFit(*best, np.array(curve))


def refit_ridge(glm: Glm, tuned: RidgeFit) -> RidgeFit:
    """The fit at an already tuned penalty, under this model's weights."""
    solution = minimise(
        glm,
        tuned.coefficients,
        ridge=tuned.penalty * glm.penalised,
        curvature=None if glm.family.least_squares else tuned.curvature,
    )
    no_curve = np.empty((0, 2))
    return RidgeFit(solution.coefficients, tuned.penalty, solution.curvature, no_curve)


def _degrees_of_freedom(hessian: Floats, ridge: Floats) -> float:
    """The trace of the hat matrix."""
    regularised = hessian + np.diag(ridge + 1e-11 * (1 + np.diag(hessian)))
    return float(np.trace(np.linalg.solve(regularised, hessian)))
