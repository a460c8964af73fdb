"""This module gives the propensity from which the ATO takes its overlap population.

It is the selected model's, completed with the weak confounders that selection drops. A
patient counts (T - e)^2 in that population. The fit has seen the patient, and shrinks
that square by 1 - h, where h is the patient's leverage. Patients with many flags would
then count for too little, so each residual is divided by the root of 1 - h.
"""

from dataclasses import dataclass

import numpy as np

from dips.core.records import Floats, Sparse
from dips.method.learners.glm.completion import complete, recomplete
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.glm.fits import CompletedFit, LassoFit
from dips.method.learners.glm.solver import Glm

_MOST_LEVERAGE = 0.5


@dataclass(frozen=True)
class Population:
    """This record holds the completed propensity model, and each patient's leverage."""

    fit: CompletedFit
    leverages: Floats

    @classmethod
    def of(cls, glm: Glm, lasso: LassoFit) -> "Population":
        fit = complete(glm, lasso)
        return cls(fit, _leverages(glm, fit))

    def propensity(self, glm: Glm) -> Floats:
        """Return P(treated) under this model's row weights, corrected for leverage."""
        eta = glm.design.combine(recomplete(glm, self.fit))
        residuals = (glm.y - BINOMIAL.mean(eta)) / np.sqrt(1 - self.leverages)
        return np.clip(glm.y - residuals, 0.0, 1.0)


def _leverages(glm: Glm, fit: CompletedFit) -> Floats:
    """Approximate each patient's leverage, as if the terms were uncorrelated."""
    curvature = glm.row_curvature(glm.design.combine(fit.ridge.coefficients))
    precisions = glm.design.squares(curvature) + fit.ridge.penalty * fit.penalised
    x, distances, everyones = glm.design.x, np.zeros(glm.design.n), 0.0
    for column, precision in enumerate(precisions + 1e-300):
        if isinstance(x, Sparse) and x.is_flag(column):
            zero, one = ((np.array([0, 1]) - x.center[column]) / x.scale[column]) ** 2
            distances[x.ones_of(column)] += (one - zero) / precision
            everyones += zero / precision
        else:
            distances += x[column] ** 2 / precision
    return np.minimum(curvature * (distances + everyones), _MOST_LEVERAGE)
