"""This module is the estimate from the reviewed charts alone, for comparison.

It is augmented DiPS among the reviewed patients, who are also weighted by the inverse
of their chance of review. The surrogates do not stand in for any outcome. Where there
is no chart review, every outcome counts as reviewed.
"""

from dips.core.records import ArmMeans
from dips.method.averaging.reviewed import ReviewedMeans
from dips.method.estimators.common import EstimatorInputs

METHODS = ""  # it is never the headline


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean prediction, plus its reviewed patients' residuals."""
    means = inputs.averager
    if inputs.cohort.pseudo:
        means = ReviewedMeans(means.cohort, means.weights, means.target, means.scores)
    weights = inputs.smoothed.floored_treatment_weights
    return means.augmented(weights, means.scores.predictions, normalised=True)
