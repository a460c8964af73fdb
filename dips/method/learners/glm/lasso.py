"""This module fits the adaptive LASSO at one penalty, and refits the terms it selects.

The adaptive LASSO's weights, omega_j = 1 / |ridge_j|^gamma, are computed here, by
`log_penalty_weights`. The fit minimises the mean loss plus lam * sum_j omega_j
|coefficient_j|. `lasso_tuning.py` chooses gamma and lam.
"""

import numpy as np

from dips.core.records import Flags, Floats
from dips.method.learners.glm.fits import LassoFit, RidgeFit
from dips.method.learners.glm.problem import BASE_RIDGE
from dips.method.learners.glm.quadratic import proximal_step
from dips.method.learners.glm.solver import Glm, block, minimise

# Under separation: a normal prior with this SD on each standardised coefficient.
_PRIOR_SD = 2.5
_SUSPICIOUS_ETA = 10.0
_RUNAWAY_ETA = 3.0


def log_penalty_weights(ridge: RidgeFit, gamma: float) -> Floats:
    """Return the logs of the adaptive LASSO's weights, omega_j = 1 / |ridge_j|^gamma.

    The weights themselves would overflow when gamma is large.
    """
    return -gamma * np.log(np.maximum(np.abs(ridge.coefficients), 1e-300))


def lasso_penalties(glm: Glm, log_weights: Floats, log_lam: float) -> Floats:
    """Return each coefficient's LASSO penalty, lam * omega_j, or 0 if unpenalised."""
    return np.exp(np.minimum(log_lam + log_weights, 200.0)) * glm.penalised


def solve_lasso(glm: Glm, lasso: Floats, start: Floats, curvature: Floats) -> Floats:
    """Return the coefficients that minimise a GLM's loss plus sum(lasso |b|).

    Only a working set of coefficients is fitted. The set grows until every coefficient
    outside it meets the LASSO's condition for being zero.
    """
    working = (start != 0) | (lasso == 0)
    coefficients = start.copy()
    while True:
        terms = np.flatnonzero(working)
        solution = minimise(
            glm.subset(terms),
            coefficients[terms],
            lasso=lasso[terms],
            curvature=block(curvature, terms),
        )
        coefficients[terms] = solution.coefficients
        rest = np.flatnonzero(~working)
        residual = solution.last.residual
        entering = np.abs(glm.design.subset(rest).project(residual)) > lasso[rest]
        if not entering.any():
            return coefficients
        working[rest[entering]] = True


def weak_prior(glm: Glm) -> Floats:
    """Return the ridge penalties that put a weak normal prior on the coefficients.

    The prior has SD 2.5 on every standardised coefficient but the intercept.
    """
    return np.append(0.0, np.full(len(glm.design) - 1, 1 / (_PRIOR_SD**2 * glm.n)))


def refit(
    glm: Glm, selected: Flags, start: Floats, curvature: Floats
) -> tuple[Floats, bool]:
    """Refit the selected covariates by maximum likelihood, and check for separation.

    Return the coefficients, with zeros for those not selected, and whether the data are
    separated. If they are, the refit takes a weak normal prior to stay finite.
    """
    terms = np.flatnonzero(selected)
    model, start, curvature = glm.subset(terms), start[terms], block(curvature, terms)
    solution = minimise(model, start, curvature=curvature)
    eta, separated = solution.last.eta, False
    if glm.family.extremity(eta) > _SUSPICIOUS_ETA:
        # An outlying covariate also gives an extreme eta, but one that a weak prior
        # barely moves.
        steadied = minimise(model, start, ridge=weak_prior(model))
        moved = np.abs(steadied.last.eta - eta)
        if (moved > np.maximum(_RUNAWAY_ETA, 0.1 * np.abs(eta))).any():
            solution, separated = steadied, True
    coefficients = np.zeros(len(selected))
    coefficients[terms] = solution.coefficients
    return coefficients, separated


def fit_adaptive_lasso(
    glm: Glm, ridge: RidgeFit, log_lam: float, gamma: float, start: Floats | None = None
) -> LassoFit:
    """Select covariates by the adaptive LASSO at one lambda, and refit without penalty.

    A model that uses the iterative solver needs starting coefficients, `start`.
    """
    lasso = lasso_penalties(glm, log_penalty_weights(ridge, gamma), log_lam)
    if start is None:
        start = _guess_from_ridge(glm, ridge, lasso)
    penalised = solve_lasso(glm, lasso, start, ridge.curvature)
    selected = (penalised != 0) | ~glm.penalised
    unshrunk = penalised
    if not glm.iterative:
        unshrunk = _guess_from_ridge(glm, ridge, np.where(selected, 0.0, 1e100))
    coefficients, separated = refit(glm, selected, unshrunk, ridge.curvature)
    no_curve = np.empty((0, 3))
    return LassoFit(
        coefficients, penalised, selected, log_lam, gamma, separated, no_curve
    )


def _guess_from_ridge(glm: Glm, ridge: RidgeFit, lasso: Floats) -> Floats:
    """Approximate the LASSO's coefficients from the ridge fit, as starting values.

    The LASSO is solved on the loss's quadratic expansion about the ridge fit, so no
    data are read.
    """
    gradient = -ridge.penalty * glm.penalised * ridge.coefficients
    steadying = np.full(len(lasso), BASE_RIDGE)
    step, _ = proximal_step(
        ridge.curvature, gradient, ridge.coefficients, steadying, lasso
    )
    return ridge.coefficients + step
