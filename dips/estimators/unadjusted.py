"""Each arm's observed mean."""

import numpy as np

from dips.estimators.common import EstimatorInputs, ipw
from dips.records import ArmMeans

METHODS = (
    "The arms' observed means were compared, with no adjustment for any covariate."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    return ipw(inputs, np.ones(inputs.cohort.n))
