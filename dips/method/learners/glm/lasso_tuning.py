"""This module chooses the adaptive LASSO's power, gamma, and its penalty, lambda."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dips.core.records import Floats, Integers
from dips.errors import DipsError
from dips.method.learners.glm.fits import LassoFit, RidgeFit
from dips.method.learners.glm.lasso import (
    fit_adaptive_lasso,
    lasso_penalties,
    log_penalty_weights,
    solve_lasso,
)
from dips.method.learners.glm.ridge_tuning import refit_ridge
from dips.method.learners.glm.solver import Glm, minimise

ROBUST_GAMMA_CAP = 5
_GRID_POINTS = 80
_ERIC_NU = 0.5
# The iterative solver's path ends once it is this many terms, and this much in the
# criterion, past the best fit. It would otherwise go on through thousands of terms.
_HOPELESS_TERMS, _HOPELESS_EXCESS = 200, 100.0


def default_gamma(n: int, p: int, *, capped: bool) -> float:
    """Return the paper's choice of gamma, the power in the adaptive LASSO's weights.

    It is ceil(2v / (1 - v)) + 1, with v = log p / log n. If `capped`, it is at most 5;
    otherwise p >= n is refused.
    """
    if p >= n:
        if capped:
            return ROBUST_GAMMA_CAP
        raise DipsError(
            f"With {p:,} encoded covariates and {n:,} rows the paper's formula for "
            "gamma is undefined. Set `gamma` (5 is reasonable) or use `preset: robust`."
        )
    growth = math.log(max(p, 1)) / math.log(n)
    gamma = math.ceil(2 * growth / (1 - growth) - 1e-9) + 1
    return min(gamma, ROBUST_GAMMA_CAP) if capped else gamma


def tune_adaptive_lasso(
    glm: Glm, ridge: RidgeFit, gamma: float, criterion: str, folds: Integers | None
) -> LassoFit:
    """Choose the adaptive LASSO's lambda by a criterion, and return the fit there.

    `criterion` is "eric", "bic", "aic" or "cv". Only "cv" takes `folds`.
    """
    grid = _log_lam_grid(glm, ridge, gamma)
    held_out = [] if folds is None else _held_out_paths(glm, ridge, gamma, grid, folds)
    curve: list[tuple[float, float, int]] = []
    least, chosen, first_deviance = np.inf, 0, 0.0
    for index, coefficients in enumerate(_path(glm, ridge, gamma, grid)):
        terms = int(np.count_nonzero(coefficients[glm.penalised]))
        if curve and terms > glm.n / 2:  # no criterion is valid near interpolation
            break
        deviance = glm.deviance(coefficients)
        first_deviance = first_deviance or deviance
        if criterion == "cv":
            value = sum(next(path) for path in held_out)
        else:
            value = _information(glm, criterion, deviance, terms, grid[index])
        curve.append((grid[index], value, terms))
        if value < least - 1e-6:
            least, chosen, start = value, index, coefficients
        saturated = 1e-12 if glm.family.least_squares else 1e-4
        # The grid's second half is walked only while the criterion is still falling.
        if deviance < saturated * first_deviance or (
            index >= _GRID_POINTS - 1 and chosen < index - 4
        ):
            break
        is_hopeless = terms > curve[chosen][2] + _HOPELESS_TERMS
        if glm.iterative and is_hopeless and value > least + _HOPELESS_EXCESS:
            break
    fit = fit_adaptive_lasso(glm, ridge, float(grid[chosen]), gamma, start)
    return replace(fit, curve=np.array(curve))


def _information(
    glm: Glm, criterion: str, deviance: float, terms: int, log_lam: float
) -> float:
    """Return the AIC, BIC or ERIC of a LASSO fit with `terms` selected coefficients."""
    log_dispersion = math.log(deviance / glm.n) if glm.family.least_squares else 0.0
    per_term = {
        "aic": 2.0,
        "bic": math.log(glm.n),
        "eric": 2 * _ERIC_NU * (log_dispersion - log_lam),
    }[criterion]
    return glm.misfit(deviance) + terms * per_term


def _unpenalised_terms_only(glm: Glm) -> Floats:
    """Fit a GLM with every penalised coefficient at 0, and return the coefficients."""
    coefficients = np.zeros(len(glm.design))
    coefficients[~glm.penalised] = minimise(glm.subset(~glm.penalised)).coefficients
    return coefficients


def _log_lam_grid(glm: Glm, ridge: RidgeFit, gamma: float) -> Floats:
    """Return the decreasing grid of log lambda on which the adaptive LASSO is tuned.

    It starts where no covariate is selected. Its first half covers 2(gamma + 1)
    decades, and its second half as many again.
    """
    if not glm.penalised.any():
        return np.zeros(1)
    gradient = glm.evaluate(_unpenalised_terms_only(glm)).gradient
    log_gradient = np.log(np.maximum(np.abs(gradient), 1e-12))
    entry = log_gradient - log_penalty_weights(ridge, gamma)
    # A hair above lam_max, so that rounding cannot select the first term.
    largest = entry[glm.penalised].max() + 1e-4
    spacing = 2 * (gamma + 1) * math.log(10) / (_GRID_POINTS - 1)
    return largest - spacing * np.arange(2 * _GRID_POINTS)


def _path(glm: Glm, ridge: RidgeFit, gamma: float, grid: Floats) -> Iterator[Floats]:
    """Yield the adaptive LASSO's penalised coefficients at each lambda of a grid."""
    log_weights = log_penalty_weights(ridge, gamma)
    coefficients = _unpenalised_terms_only(glm)
    for log_lam in grid:
        lasso = lasso_penalties(glm, log_weights, log_lam)
        coefficients = solve_lasso(glm, lasso, coefficients, ridge.curvature)
        yield coefficients


def _held_out_paths(
    glm: Glm, ridge: RidgeFit, gamma: float, grid: Floats, folds: Integers
) -> list[Iterator[float]]:
    """Return, for each fold, an iterator of its held-out deviance at each lambda.

    The adaptive LASSO, with the ridge fit that weights it, is fitted to the other
    folds.
    """

    def deviances(fold: int) -> Iterator[float]:
        shares = glm.shares * (folds != fold)
        training = replace(glm, shares=shares / shares.sum())
        testing = replace(glm, shares=glm.shares - shares)
        # Penalty weights that had seen the fold would flatter the larger models.
        path = _path(training, refit_ridge(training, ridge), gamma, grid)
        return (testing.deviance(coefficients) for coefficients in path)

    return [deviances(fold) for fold in np.unique(folds)]
