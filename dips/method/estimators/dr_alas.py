"""This module is DR-ALAS: augmented IPW with both adaptive-LASSO working models."""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs, augmented

METHODS = (
    "The outcome model's mean predictions were augmented by its residuals, weighted by "
    "the propensity model's probabilities with no clipping (Robins et al., 1994)."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean by augmented IPW with the unsmoothed propensity."""
    predictions = inputs.axes.scores.predictions
    return augmented(inputs, inputs.model_treatment_weights, predictions)
