"""This module is the paper's estimator: IPW with the Double-index Propensity Score."""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs, ipw

METHODS = ""  # the paragraph already has a sentence on the DiPS


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean by inverse probability weighting with the DiPS."""
    return ipw(inputs, inputs.smoothed.treatment_weights)
