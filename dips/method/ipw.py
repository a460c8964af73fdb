"""The ipw stage: every estimator's point estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dips.config.choices import LEARNERS
from dips.core.records import ArmMeans, Cohort, Smoothed, Transformed
from dips.core.weights import Weights
from dips.method.estimands import estimand_named
from dips.method.estimators import arm_means
from dips.method.estimators.common import EstimatorInputs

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
