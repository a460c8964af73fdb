"""This module is DR-SIM: augmented IPW with single-index models.

Treatment and each arm's outcome are kernel-smoothed over their own model's score alone.
"""

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import ArmMeans, Axis, Floats
from dips.method.estimators.common import EstimatorInputs, augmented
from dips.method.smoothing.grid import kernel_sums

METHODS = (
    "Treatment and each arm's outcome were smoothed over their own model's score with a"
    " Gaussian kernel, and the smooths combined by augmented inverse probability "
    "weighting (Robins et al., 1994)."
)

# Weight given to the arm's mean, which is then the prediction for a row with no
# member of that arm within about five bandwidths.
_FALLBACK_WEIGHT = 1e-6


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean by augmented IPW with one-dimensional kernel smooths.

    Treatment is smoothed over the propensity score, and the outcome over the outcome
    score.
    """
    cohort, weights, axes = inputs.cohort, inputs.weights.total, inputs.axes

    def sums_by_arm(axis: Axis, values: Floats) -> tuple[Floats, Floats]:
        bandwidth = axis.spread * cohort.n ** (-1 / 5) or 1.0
        u, flat = axis.values / bandwidth, np.zeros(cohort.n)
        sums = kernel_sums(u, flat, values, cohort.controls, order=2)
        return sums.control, sums.treated

    def prediction(arm: int, axis: Axis) -> Floats:
        rows = cohort.arms[arm]
        mean = weighted_mean(cohort.y[rows], weights[rows])
        deviation = sums_by_arm(axis, weights * (cohort.y - mean))[arm]
        return mean + deviation / (sums_by_arm(axis, weights)[arm] + _FALLBACK_WEIGHT)

    control, treated = sums_by_arm(axes.propensity_axis, weights)
    treatment_weights = inputs.treatment_weights(treated / (control + treated))
    predictions = (
        prediction(0, axes.outcome_axes[0]),
        prediction(1, axes.outcome_axes[-1]),
    )
    return augmented(inputs, treatment_weights, predictions)
