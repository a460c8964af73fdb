"""The paper's estimator: IPW with the Double-index Propensity Score."""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs, ipw

METHODS = ""  # the sentence on the DiPS says it all


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    return ipw(inputs, inputs.smoothed.treatment_weights)
