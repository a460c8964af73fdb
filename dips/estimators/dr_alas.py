"""Augmented IPW with both adaptive-LASSO fits."""

from dips.estimators.common import EstimatorInputs, augmented
from dips.records import ArmMeans


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    predictions = inputs.axes.scores.predictions
    return ArmMeans(*augmented(inputs, inputs.model_balancing, predictions))
