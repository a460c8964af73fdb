"""The smooth stage."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dips.config.choices import PRESETS
from dips.core.records import Cohort, Smoothed, Transformed
from dips.core.weights import Weights
from dips.method.estimands import estimand_named
from dips.method.smoothing.propensity import CV_MULTIPLES, Smoother

if TYPE_CHECKING:
    from dips.config.keys import Config


def smooth(cohort: Cohort, axes: Transformed, settings: Config) -> Smoothed:
    """The DiPS of `Smoother.smooth`, at the bandwidth that the config asks for."""
    curve = np.empty((0, 2))
    if settings.bandwidth == "cv":
        errors = [
            smoother_of(settings, each).leave_one_out_error(cohort, axes)
            for each in CV_MULTIPLES
        ]
        curve = np.column_stack([CV_MULTIPLES, errors])
        bandwidth_multiple = CV_MULTIPLES[int(np.argmin(errors))]
    else:
        given = settings.bandwidth
        bandwidth_multiple = 1.0 if given == "plugin" else given
    smoother = smoother_of(settings, bandwidth_multiple)
    return replace(smoother.smooth(cohort, axes, Weights(cohort.weights)), curve=curve)


def smoother_of(settings: Config, bandwidth_multiple: float) -> Smoother:
    return Smoother(
        settings.kernel_order,
        PRESETS[settings.preset],
        estimand_named(settings.estimand),
        bandwidth_multiple,
    )
