"""This module fits a ridge regression, and predicts each row without that row.

With H_i the penalised Hessian of all rows but i, w_i the row's weight in the loss, and
eta_i and mu_i its linear predictor and mean in the fit to all the rows,

    eta_i without row i = eta_i - w_i (y_i - mu_i) x_i' H_i^-1 x_i.

That is exact for least squares, and one Newton step for a logistic model. The penalties
are those under which these predictions have the least loss.
"""

from dataclasses import replace

import numpy as np

from dips.core.records import Floats, Integers, TunedRidge
from dips.method.chart_review.predictors import FIXED
from dips.method.learners.glm.problem import BASE_RIDGE
from dips.method.learners.glm.solver import Glm, minimise

# A penalty weighs as much as so many rows. The search multiplies or divides by _STEP.
_LEAST, _FIRST, _MOST, _STEP = 0.1, 25.6, 1e9, 4.0
_SWEEPS = 3
_NEGLIGIBLE = 1e-3  # a gain in log-likelihood, or in least squares of one row's loss


def tune_by_group(glm: Glm, groups: Integers, least_gain: float = 0.0) -> TunedRidge:
    """Fit a GLM with a ridge penalty for each group of its terms.

    One group's penalty is moved at a time, for as long as that lowers the loss. Then a
    group is penalised away if it adds under `least_gain` to the log-likelihood.
    """
    start = glm.intercept_only()
    one_row = glm.row_curvature(glm.design.combine(start)).sum() / glm.n
    penalties = np.where(groups == FIXED, _LEAST, _FIRST) * glm.penalised
    best, least = _fitted(glm, one_row * penalties, start)
    for _ in range(_SWEEPS):
        before = least
        for group in np.unique(groups[groups != FIXED]):
            for step in _STEP, 1 / _STEP:
                while _LEAST <= step * penalties[groups == group][0] <= _MOST:
                    tried = np.where(groups == group, step * penalties, penalties)
                    fit, loss = _fitted(glm, one_row * tried, best.coefficients)
                    if not glm.n * (least - loss) > _NEGLIGIBLE * abs(least):
                        break
                    best, least, penalties = fit, loss, tried
        if least == before:
            break
    for group in np.unique(groups[groups != FIXED])[::-1] if least_gain else ():
        tried = np.where(groups == group, _MOST, penalties)
        fit, loss = _fitted(glm, one_row * tried, best.coefficients)
        if glm.n * (loss - least) < least_gain:
            best, least, penalties = fit, loss, tried
    return best


def _fitted(glm: Glm, ridge: Floats, start: Floats) -> tuple[TunedRidge, float]:
    """Fit a GLM under these penalties, and measure its loss with each row left out."""
    coefficients = minimise(glm, start, ridge=ridge).coefficients
    eta, x = glm.design.combine(coefficients), glm.design.x
    hessian = glm.hessian(eta)
    inverse = np.linalg.inv(hessian + np.diag(ridge + BASE_RIDGE))
    with_itself = np.einsum("jn,jn->n", x, inverse @ x)
    reach = with_itself / np.maximum(1 - glm.row_curvature(eta) * with_itself, 1e-9)
    fit = TunedRidge(coefficients, ridge, hessian, reach)
    eta = without_each_row(glm, fit)
    loss = glm.shares @ (glm.family.cumulant(eta) - glm.y * eta)
    return fit, float(loss - glm.family.saturated_loss(glm.y, glm.shares))


def refitted(glm: Glm, tuned: TunedRidge) -> TunedRidge:
    """Fit a tuned model again under the GLM's weights, keeping its penalties."""
    solution = minimise(
        glm, tuned.coefficients, ridge=tuned.ridge, curvature=tuned.curvature
    )
    return replace(tuned, coefficients=solution.coefficients)


def without_each_row(glm: Glm, fit: TunedRidge) -> Floats:
    """Return each row's linear predictor from the model fitted to all the others."""
    eta = glm.design.combine(fit.coefficients)
    return eta - glm.shares * (glm.y - glm.family.mean(eta)) * fit.reach
