"""The paper's estimator: IPW with the Double-index Propensity Score."""

from dips.estimators.common import EstimatorInputs, ipw
from dips.records import ArmMeans

METHODS = ""  # the sentence on the DiPS says it all


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    return ipw(inputs, inputs.smoothed.balancing)
