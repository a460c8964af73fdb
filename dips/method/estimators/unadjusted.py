"""Each arm's observed mean."""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs

METHODS = (
    "The arms' observed means were compared, with no adjustment for any covariate."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    return inputs.averager.crude()
