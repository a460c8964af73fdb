"""What the estimators are given, and the two weighting formulas they share."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dips.core.records import ArmMeans, Cohort, Floats, Smoothed, Transformed
from dips.core.weights import Weights
from dips.errors import FitError
from dips.method.averaging import averager
from dips.method.averaging.means import Means
from dips.method.estimands.base import Estimand

if TYPE_CHECKING:
    from dips.method.learners.glm.working import WorkingModels


@dataclass(frozen=True)
class EstimatorInputs:
    """The point estimate's stages, or one replicate of them."""

    cohort: Cohort
    weights: Weights
    axes: Transformed
    smoothed: Smoothed
    estimand: Estimand
    scores_are_fixed: bool = False  # in replicates, as a flexible learner's are
    holds_balancing: bool = False  # in replicates, at the point estimate's

    @cached_property
    def models(self) -> "WorkingModels":
        """With shared slopes, for the estimators that make their own fits."""
        from dips.method.learners.glm.working import (
            working_models,  # which imports Numba
        )

        if self.cohort.iterative:
            raise FitError(
                "There are too many covariates for oal, glider and madr. Remove those "
                "from `estimators`."
            )
        return working_models(self.cohort).reweighted(self.weights.total)

    @cached_property
    def target_weights(self) -> Floats:
        propensity = self.axes.scores.model_propensity
        return self.weights.total * self.estimand.membership(self.cohort, propensity)

    @cached_property
    def averager(self) -> Means:
        weights, scores = self.weights.total, self.axes.scores
        return averager(self.cohort, weights, self.target_weights, scores)

    @cached_property
    def model_treatment_weights(self) -> Floats:
        return self.treatment_weights(self.axes.scores.model_propensity)

    def treatment_weights(self, propensity: Floats) -> Floats:
        """The factors that reweight each row to the target, given P(treated)."""
        controls, treated = self.cohort.arms
        own = np.concatenate([1 - propensity[controls], propensity[treated]])
        # Only a probability that has rounded to 0 or 1 is touched.
        return self.estimand.treatment_weights(self.cohort, np.maximum(own, 1e-300))


def ipw(inputs: EstimatorInputs, treatment_weights: Floats) -> ArmMeans:
    """Each arm's outcome under its weights times `treatment_weights` (n,)."""
    return inputs.averager.weighted(treatment_weights)


def augmented(
    inputs: EstimatorInputs,
    treatment_weights: Floats,
    predictions: tuple[Floats, Floats],
    *,
    normalised: bool = False,
) -> ArmMeans:
    """The target's mean prediction, plus the residuals weighted as in `ipw`."""
    return inputs.averager.augmented(
        treatment_weights, predictions, normalised=normalised
    )
