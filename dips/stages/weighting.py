"""The transform_scores, smooth and ipw stages."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dips.errors import FitError
from dips.estimators import arm_means
from dips.estimators.common import Inputs
from dips.records import (
    ArmMeans,
    Cohort,
    Floats,
    LassoFits,
    Scores,
    Smoothed,
    Transformed,
)
from dips.smoothing import propensity
from dips.smoothing.transform import transform
from dips.stages.fit import models_of

if TYPE_CHECKING:
    from dips.config import Config


def target_rows(cohort: Cohort, settings: Config) -> slice:
    """The population whose scores set the scale, and so where resolution goes."""
    return cohort.arms[1] if settings.estimand == "att" else slice(None)


def smoother_of(settings: Config) -> propensity.Smoother:
    robust = settings.preset == "robust"
    return propensity.Smoother(
        order=settings.kernel_order,
        floor=robust,
        perturb_own=not robust,
        att=settings.estimand == "att",
    )


def transform_scores(
    cohort: Cohort, fitted: LassoFits | Scores, settings: Config
) -> Transformed:
    if isinstance(fitted, LassoFits):
        alpha, beta = fitted.propensity.coefficients, fitted.outcome.coefficients
        fitted = models_of(cohort, settings).scores(alpha, beta)
    return transform(fitted, cohort.weights, target_rows(cohort, settings))


def smooth(cohort: Cohort, axes: Transformed, settings: Config) -> Smoothed:
    smoother = smoother_of(settings)
    curve: Floats = np.empty((0, 2))
    if settings.bandwidth == "cv":
        curve = propensity.leave_one_out_errors(smoother, cohort, axes)
        multiple = float(curve[curve[:, 1].argmin(), 0])
    else:
        multiple = 1.0 if settings.bandwidth == "plugin" else settings.bandwidth
    smoothed = propensity.smooth(smoother, cohort, axes, cohort.weights, multiple)
    return replace(smoothed, curve=curve)


def ipw(
    cohort: Cohort, axes: Transformed, smoothed: Smoothed, settings: Config
) -> dict[str, ArmMeans]:
    inputs = Inputs(cohort, cohort.weights, axes, smoothed, settings.estimand == "att")
    with np.errstate(all="ignore"):
        return {name: finite_means(name, inputs, None) for name in settings.estimators}


def finite_means(name: str, inputs: Inputs, point: ArmMeans | None) -> ArmMeans:
    means = arm_means(name, inputs, point)
    if not np.isfinite(means.control + means.treated):
        raise FitError(
            f"The estimator {name} has no finite value, because the covariates "
            "separate the arms. Remove those that are only known after treatment."
        )
    return means
