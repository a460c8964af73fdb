"""This module is the unadjusted estimator, which takes each arm's observed mean."""

from dips.core.records import ArmMeans
from dips.method.estimators.common import EstimatorInputs

METHODS = (
    "The arms' observed means were compared, with no adjustment for any covariate."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Return each arm's observed mean outcome, with no adjustment for covariates."""
    return inputs.averager.crude()
