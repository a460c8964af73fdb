"""What the estimators are given, and the two weighting formulas they share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dips.models.working import WorkingModels, working_models
from dips.moments import weighted_mean
from dips.records import Cohort, Floats, Smoothed, Transformed


@dataclass(frozen=True)
class Inputs:
    cohort: Cohort
    weights: Floats  # the sampling weights, times G in a replicate
    axes: Transformed
    smoothed: Smoothed
    att: bool

    @cached_property
    def models(self) -> WorkingModels:
        """With shared slopes, for the estimators that make their own fits."""
        return working_models(self.cohort).reweighted(self.weights)

    @cached_property
    def model_balancing(self) -> Floats:
        return self.balancing(self.axes.scores.model_propensity)

    def balancing(self, propensity: Floats) -> Floats:
        """The factors that reweight each row to the target, given P(treated)."""
        controls, treated = self.cohort.arms
        own = np.concatenate([1 - propensity[controls], propensity[treated]])
        # Only a probability that has rounded to 0 or 1 is touched.
        return (propensity if self.att else 1.0) / np.maximum(own, 1e-300)


def ipw(inputs: Inputs, balancing: Floats) -> tuple[float, float]:
    """Each arm's mean under weights normalised within the arm."""
    cohort, weights = inputs.cohort, inputs.weights * balancing
    control, treated = (weighted_mean(cohort.y[a], weights[a]) for a in cohort.arms)
    return control, treated


def augmented(
    inputs: Inputs,
    balancing: Floats,
    predictions: tuple[Floats, Floats],
    *,
    normalised: bool = False,
) -> tuple[float, float]:
    """Each arm's mean prediction in the target, plus its weighted residuals."""
    cohort, weights = inputs.cohort, inputs.weights
    target = cohort.arms[1] if inputs.att else slice(None)
    size, means = weights[target].sum(), []
    for arm, prediction in zip(cohort.arms, predictions, strict=True):
        reweighted = weights[arm] * balancing[arm]
        residual = reweighted @ (cohort.y[arm] - prediction[arm])
        correction = residual / (reweighted.sum() if normalised else size)
        means.append(float(weights[target] @ prediction[target] / size + correction))
    return means[0], means[1]
