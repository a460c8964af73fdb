"""This package holds the estimators, each in a module named as in the config.

Each module has `estimate`, and `METHODS`, its sentences for the methods paragraph.
"""

import math
from importlib import import_module

from dips.config.choices import ESTIMATORS
from dips.core.records import ArmMeans, Floats
from dips.errors import FitError
from dips.method.estimators.common import EstimatorInputs


def balanced_treatment_weights(points: dict[str, ArmMeans]) -> Floats | None:
    """Return the treatment weights of `dips_balanced`, or None if it was not run."""
    tilted = (
        p.treatment_weights for name, p in points.items() if ESTIMATORS[name].balances
    )
    return next(tilted, None)


def methods_of(name: str) -> str:
    """Return the sentences that describe an estimator in the methods paragraph.

    The report uses those of the headline estimator.
    """
    return str(import_module(f"{__name__}.{name}").METHODS)


def arm_means(name: str, inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Run the named estimator, and return its mean outcome for each arm.

    In a replicate, `point` is that estimator's point estimate; otherwise it is None. A
    result that is not finite raises FitError.
    """
    means: ArmMeans = import_module(f"{__name__}.{name}").estimate(inputs, point)
    if not math.isfinite(means.control + means.treated):
        raise FitError(
            f"The estimator {name} has no finite value, because the covariates "
            "separate the arms. Remove those that are only known after treatment."
        )
    return means
