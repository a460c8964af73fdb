"""DiPS weights on the outcome model's residuals. An extension of the paper."""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs, augmented

METHODS = (
    "The weighted residuals were added to the outcome model's mean prediction, an "
    "augmentation (Robins et al., 1994) that is not in the published method."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    balancing, predictions = inputs.smoothed.balancing, inputs.axes.scores.predictions
    return augmented(inputs, balancing, predictions, normalised=True)
