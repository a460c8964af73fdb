"""This module gives the propensity from which the ATO takes its overlap population.

It is the ridge fit's, which keeps the weak confounders that selection drops. A patient
counts (T - e)^2 in that population. The fit has seen the patient, and so shrinks that
square by 1 - h, where h is the patient's leverage. Patients with many flags would then
count for too little, so each residual is divided by the root of 1 - h.
"""

import numpy as np

from dips.core.records import Floats, Sparse
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.glm.fits import RidgeFit
from dips.method.learners.glm.solver import Glm

_MOST_LEVERAGE = 0.5


def leverages(glm: Glm, ridge: RidgeFit) -> Floats:
    """Approximate each patient's leverage, as if the terms were uncorrelated."""
    curvature, x = (
        glm.row_curvature(glm.design.combine(ridge.coefficients)),
        glm.design.x,
    )
    precisions = glm.design.squares(curvature) + ridge.penalty * glm.penalised
    distances, everyones = np.zeros(glm.design.n), 0.0
    for column, precision in enumerate(precisions):
        if isinstance(x, Sparse) and x.is_flag(column):
            zero, one = ((np.array([0, 1]) - x.center[column]) / x.scale[column]) ** 2
            distances[x.ones_of(column)] += (one - zero) / precision
            everyones += zero / precision
        else:
            distances += x[column] ** 2 / precision
    return np.minimum(curvature * (distances + everyones), _MOST_LEVERAGE)


def population_propensity(glm: Glm, coefficients: Floats, leverage: Floats) -> Floats:
    """Return a ridge fit's P(treated), with its residuals corrected for leverage."""
    residuals = glm.y - BINOMIAL.mean(glm.design.combine(coefficients))
    return np.clip(glm.y - residuals / np.sqrt(1 - leverage), 0.0, 1.0)
