"""The ipw stage: every estimator's point estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dips.config.choices import LEARNERS
from dips.estimands import estimand_named
from dips.estimators import arm_means
from dips.estimators.common import EstimatorInputs
from dips.records import ArmMeans, Cohort, Smoothed, Transformed
from dips.weights import Weights

if TYPE_CHECKING:
    from dips.config.keys import Config


def ipw(
    cohort: Cohort, axes: Transformed, smoothed: Smoothed, settings: Config
) -> dict[str, ArmMeans]:
    estimand = estimand_named(settings.estimand)
    weights, fixed = Weights(cohort.weights), not LEARNERS[settings.models].refits
    inputs = EstimatorInputs(cohort, weights, axes, smoothed, estimand, fixed)
    with np.errstate(all="ignore"):
        return {name: arm_means(name, inputs, None) for name in settings.estimators}
