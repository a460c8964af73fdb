"""The estimators, one to a module, each named as in the config."""

import math
from importlib import import_module

from dips.errors import FitError
from dips.estimators.common import EstimatorInputs
from dips.records import ArmMeans


def arm_means(name: str, inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """`point` is the estimator's own point estimate when this is a replicate."""
    means: ArmMeans = import_module(f"{__name__}.{name}").estimate(inputs, point)
    if not math.isfinite(means.control + means.treated):
        raise FitError(
            f"The estimator {name} has no finite value, because the covariates "
            "separate the arms. Remove those that are only known after treatment."
        )
    return means
