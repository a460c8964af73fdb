"""Augmented IPW with both adaptive-LASSO fits."""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs, augmented

METHODS = (
    "The outcome model's mean predictions were augmented by its residuals, weighted by "
    "the propensity model's probabilities with no clipping (Robins et al., 1994)."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    predictions = inputs.axes.scores.predictions
    return augmented(inputs, inputs.model_treatment_weights, predictions)
