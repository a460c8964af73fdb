"""IPW with the adaptive LASSO's propensity."""

from dips.estimators.common import EstimatorInputs, ipw
from dips.records import ArmMeans


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    return ArmMeans(*ipw(inputs, inputs.model_balancing))
