"""Each arm's observed mean."""

import numpy as np

from dips.estimators.common import EstimatorInputs, ipw
from dips.records import ArmMeans


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    return ArmMeans(*ipw(inputs, np.ones(inputs.cohort.n)))
