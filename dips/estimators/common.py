"""What the estimators are given, and the two weighting formulas they share."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dips.estimands.base import Estimand
from dips.moments import weighted_mean
from dips.records import ArmMeans, Cohort, Floats, Smoothed, Transformed
from dips.weights import Weights

if TYPE_CHECKING:
    from dips.learners.glm.working import WorkingModels


@dataclass(frozen=True)
class EstimatorInputs:
    """The point estimate's stages, or one replicate of them."""

    cohort: Cohort
    weights: Weights
    axes: Transformed
    smoothed: Smoothed
    estimand: Estimand
    scores_are_fixed: bool = False  # in replicates, as a flexible learner's are

    @cached_property
    def models(self) -> "WorkingModels":
        """With shared slopes, for the estimators that make their own fits."""
        from dips.learners.glm.working import working_models  # which imports Numba

        return working_models(self.cohort).reweighted(self.weights.total)

    @cached_property
    def target_weights(self) -> Floats:
        propensity = self.axes.scores.model_propensity
        return self.weights.total * self.estimand.membership(self.cohort, propensity)

    @cached_property
    def model_balancing(self) -> Floats:
        return self.balancing(self.axes.scores.model_propensity)

    def balancing(self, propensity: Floats) -> Floats:
        """The factors that reweight each row to the target, given P(treated)."""
        controls, treated = self.cohort.arms
        own = np.concatenate([1 - propensity[controls], propensity[treated]])
        # Only a probability that has rounded to 0 or 1 is touched.
        return self.estimand.balancing(self.cohort, np.maximum(own, 1e-300))


def ipw(inputs: EstimatorInputs, balancing: Floats) -> ArmMeans:
    """(control, treated) means: sum w b y / sum w b over each arm, with b (n,)."""
    cohort, weights = inputs.cohort, inputs.weights.total * balancing
    control, treated = (weighted_mean(cohort.y[a], weights[a]) for a in cohort.arms)
    return ArmMeans(control, treated, balancing)


def augmented(
    inputs: EstimatorInputs,
    balancing: Floats,
    predictions: tuple[Floats, Floats],
    *,
    normalised: bool = False,
) -> ArmMeans:
    """(control, treated) means: the target's mean prediction, plus the residuals.

        sum_target w m / sum_target w  +  sum_arm w b (y - m) / D

    b is `balancing` and m the arm's prediction, both (n,). D is sum_arm w b if
    `normalised`, and otherwise sum_target w.
    """
    cohort, weights, means = inputs.cohort, inputs.weights.total, []
    size = inputs.target_weights.sum()
    for arm, prediction in zip(cohort.arms, predictions, strict=True):
        reweighted = weights[arm] * balancing[arm]
        residual = reweighted @ (cohort.y[arm] - prediction[arm])
        correction = residual / (reweighted.sum() if normalised else size)
        means.append(float(inputs.target_weights @ prediction / size + correction))
    return ArmMeans(means[0], means[1], balancing)
