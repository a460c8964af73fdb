"""The paper's estimator: IPW with the Double-index Propensity Score."""

from dips.estimators.common import EstimatorInputs, ipw
from dips.records import ArmMeans


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    return ArmMeans(*ipw(inputs, inputs.smoothed.balancing))
