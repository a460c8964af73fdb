"""DiPS weights on the outcome model's residuals. An extension of the paper."""

from dips.estimators.common import EstimatorInputs, augmented
from dips.records import ArmMeans


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    balancing, predictions = inputs.smoothed.balancing, inputs.axes.scores.predictions
    return ArmMeans(*augmented(inputs, balancing, predictions, normalised=True))
