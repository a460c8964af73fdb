"""The estimators, one to a module, each named as in the config."""

import math
from importlib import import_module

from dips.config.choices import ESTIMATORS
from dips.core.records import ArmMeans, Floats
from dips.errors import FitError
from dips.method.estimators.common import EstimatorInputs


def balanced_treatment_weights(points: dict[str, ArmMeans]) -> Floats | None:
    """The factors of the estimator that balances every covariate, if it was run."""
    tilted = (
        p.treatment_weights for name, p in points.items() if ESTIMATORS[name].balances
    )
    return next(tilted, None)


def methods_of(name: str) -> str:
    """Its own sentences in the methods paragraph, when it is the headline."""
    return str(import_module(f"{__name__}.{name}").METHODS)


def arm_means(name: str, inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """`point` is the estimator's own point estimate when this is a replicate."""
    means: ArmMeans = import_module(f"{__name__}.{name}").estimate(inputs, point)
    if not math.isfinite(means.control + means.treated):
        raise FitError(
            f"The estimator {name} has no finite value, because the covariates "
            "separate the arms. Remove those that are only known after treatment."
        )
    return means
