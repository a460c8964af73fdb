"""This module is OAL, the outcome-adaptive LASSO of Shortreed and Ertefaie (2017).

The propensity model penalises a covariate less the more it predicts the outcome.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dips.core.moments import mean_and_sd
from dips.core.records import ArmMeans, Floats
from dips.errors import FitError
from dips.method.estimators.common import EstimatorInputs, ipw
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.glm.lasso import refit
from dips.method.learners.glm.solver import minimise

METHODS = (
    "A logistic propensity model was selected by the outcome-adaptive LASSO (Shortreed "
    "and Ertefaie, 2017), tuned by the weighted absolute mean difference, and used for "
    "inverse probability weights that were normalised within the arm."
)

# The penalties tried are n to each of these powers.
EXPONENTS = (-10, -5, -2, -1, -0.75, -0.5, -0.25, 0.25, 0.49)
_CONVERGENCE_RATE = 2


@dataclass(frozen=True)
class Candidate:
    """A candidate is the outcome-adaptive LASSO's result at one penalty tried."""

    exponent: float
    imbalance: float  # the weighted absolute mean difference, wAMD
    means: ArmMeans


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean by IPW with the outcome-adaptive LASSO's propensity.

    The penalty chosen is the one that leaves the least weighted covariate imbalance.
    """
    best = min(candidates(inputs), key=lambda candidate: candidate.imbalance)
    return replace(best.means, tuning={"exponent": best.exponent})


def candidates(inputs: EstimatorInputs) -> Iterator[Candidate]:
    """Fit the outcome-adaptive LASSO at each penalty; yield its imbalance and means."""
    cohort, glm = inputs.cohort, inputs.models.propensity
    if cohort.n <= cohort.p + 2:
        raise FitError(
            "`oal` needs more rows than encoded covariates plus 2. "
            "Remove it from `estimators`."
        )
    slopes = np.abs(_outcome_slopes(inputs))
    sds = np.array(
        [mean_and_sd(cohort.x[j + 1], inputs.weights.total)[1] for j in range(cohort.p)]
    )
    log_sizes = np.log(np.maximum(slopes * sds, 1e-300))
    # The authors' solver penalises columns of unit length; ours minimises a mean.
    log_scales = np.log(sds * math.sqrt(cohort.n - 1) / cohort.n)
    solution = minimise(glm, lasso=np.where(glm.penalised, 1e-4, 0.0))
    for exponent in EXPONENTS:
        gamma = 2 * (_CONVERGENCE_RATE + 1 - exponent)
        log_lasso = log_scales + exponent * math.log(cohort.n) - gamma * log_sizes
        lasso = np.concatenate(([0.0], np.exp(np.minimum(log_lasso, 200.0))))
        solution = minimise(
            glm,
            solution.coefficients,
            lasso=lasso * glm.penalised,
            curvature=solution.curvature,
        )
        propensity = BINOMIAL.mean(glm.design.combine(solution.coefficients))
        treatment_weights = inputs.treatment_weights(propensity)
        contrast = inputs.weights.total * treatment_weights
        for arm, sign in zip(cohort.arms, (-1, 1), strict=True):
            contrast[arm] *= sign / contrast[arm].sum()
        imbalance = float(slopes @ np.abs(glm.design.project(contrast)[1:]))
        yield Candidate(exponent, imbalance, ipw(inputs, treatment_weights))


def _outcome_slopes(inputs: EstimatorInputs) -> Floats:
    """Return each covariate's slope in an outcome regression on all the covariates.

    The slopes are in the outcome's original units, as the outcome-adaptive LASSO
    defines them.
    """
    glm = inputs.models.outcome
    start = glm.intercept_only()
    everything = np.ones(len(start), bool)
    coefficients, _ = refit(
        glm, everything, start, glm.hessian(glm.design.combine(start))
    )
    return coefficients[2:] * inputs.models.outcome_scale
