"""Each arm's observed mean."""

from dips.estimators.common import EstimatorInputs
from dips.records import ArmMeans

METHODS = (
    "The arms' observed means were compared, with no adjustment for any covariate."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    return inputs.averager.crude()
