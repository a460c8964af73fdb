"""This module is augmented DiPS, which applies the DiPS weights to residuals.

It extends the paper, by adding the outcome model's mean prediction.
"""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs, augmented

METHODS = (
    "The weighted residuals were added to the outcome model's mean prediction, an "
    "augmentation (Robins et al., 1994) that is not in the published method."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean as the mean prediction plus DiPS-weighted residuals."""
    treatment_weights, predictions = (
        inputs.smoothed.treatment_weights,
        inputs.axes.scores.predictions,
    )
    return augmented(inputs, treatment_weights, predictions, normalised=True)
