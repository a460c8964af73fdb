"""This module is IPW-ALAS: inverse weighting by the adaptive LASSO's propensity."""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs, ipw

METHODS = (
    "Each arm's mean was weighted by the propensity model's probabilities, with no "
    "clipping, and the weights were normalised within the arm."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean by IPW with the unsmoothed model propensity."""
    return ipw(inputs, inputs.model_treatment_weights)
