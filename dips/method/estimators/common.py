"""This module defines the estimators' inputs, and the IPW and augmented formulas."""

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
    """This record holds an estimator's inputs: the data, weights, scores and DiPS.

    They are those of the point estimate, or of one replicate.
    """

    cohort: Cohort
    weights: Weights
    axes: Transformed
    smoothed: Smoothed
    estimand: Estimand
    scores_are_fixed: bool = False  # in replicates, as a flexible learner's are
    holds_balancing: bool = False  # whether replicates reuse the point estimate's tilt
    method_version: int = 3

    @cached_property
    def models(self) -> "WorkingModels":
        """Set up the propensity and outcome GLMs, for estimators that fit their own.

        The arms share the outcome's slopes. A cohort that needs the iterative solver is
        refused, as having too many covariates.
        """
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
        """Return each patient's weight in the estimand's target population."""
        propensity = self.axes.scores.population_propensity
        return self.weights.total * self.estimand.membership(self.cohort, propensity)

    @cached_property
    def averager(self) -> Means:
        """Return the object that turns treatment weights into each arm's outcome."""
        weights, scores = self.weights.total, self.axes.scores
        return averager(self.cohort, weights, self.target_weights, scores)

    @cached_property
    def model_treatment_weights(self) -> Floats:
        """Return the treatment weights from the propensity model, with no smoothing."""
        return self.treatment_weights(self.axes.scores.model_propensity)

    def treatment_weights(self, propensity: Floats) -> Floats:
        """Turn each patient's P(treated) into a treatment weight for the estimand."""
        controls, treated = self.cohort.arms
        own = np.concatenate([1 - propensity[controls], propensity[treated]])
        # Only a probability that has rounded to 0 or 1 is touched.
        return self.estimand.treatment_weights(self.cohort, np.maximum(own, 1e-300))


def ipw(inputs: EstimatorInputs, treatment_weights: Floats) -> ArmMeans:
    """Estimate each arm's outcome by inverse probability weighting.

    `treatment_weights` (n,) multiply the sampling weights, and the products are
    normalised within the arm.
    """
    return inputs.averager.weighted(treatment_weights)


def augmented(
    inputs: EstimatorInputs,
    treatment_weights: Floats,
    predictions: tuple[Floats, Floats],
    *,
    normalised: bool = False,
) -> ArmMeans:
    """Estimate each arm's outcome by augmented inverse probability weighting.

    That is the target population's mean prediction, plus the arm's weighted residuals.
    If `normalised`, the residuals' weights are scaled to sum to 1 in each arm.
    """
    return inputs.averager.augmented(
        treatment_weights, predictions, normalised=normalised
    )
