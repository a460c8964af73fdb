"""The smooth rule estimates P(treatment | both scores) by kernel smoothing.

That estimate is the Double-index Propensity Score (DiPS), the paper's equation (11).
With U the transformed propensity score, V arm k's transformed outcome score and w the
sampling weights,

    pi_k(X_i) = sum_j K_ij w_j [T_j = k] / sum_j K_ij w_j,
    K_ij      = K((U_i - U_j) / h_U) K((V_i - V_j) / h_V),

where K is a Gaussian-based kernel of order q, 4 or 6. Each axis has the bandwidth

    h = multiple * SD of the axis * n^(-1 / (q + 2)),

whose rate is that of section 6. The multiple is chosen below. The bandwidth itself is
computed by `Smoother.bandwidth` in `smoothing/propensity.py`, beside the sums.

Such a kernel can give a DiPS near or below 0. Under `preset: robust`, it is raised to
at least half of its value under a plain Gaussian kernel.
"""

from dataclasses import replace

import numpy as np

from dips.config.settings import SmoothSettings
from dips.core.records import Cohort, Smoothed, Transformed
from dips.core.weights import Weights
from dips.method.smoothing.propensity import Smoother

CV_MULTIPLES = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)


def smooth(cohort: Cohort, axes: Transformed, settings: SmoothSettings) -> Smoothed:
    """Compute each patient's DiPS, at the bandwidth that the config asks for."""
    curve = np.empty((0, 2))
    if settings.bandwidth == "cv":
        errors = [
            Smoother.of(settings, each).leave_one_out_error(cohort, axes)
            for each in CV_MULTIPLES
        ]
        curve = np.column_stack([CV_MULTIPLES, errors])
        multiple = CV_MULTIPLES[int(np.argmin(errors))]
    else:
        multiple = 1.0 if settings.bandwidth == "plugin" else settings.bandwidth
    smoother = Smoother.of(settings, multiple)
    return replace(smoother.smooth(cohort, axes, Weights(cohort.weights)), curve=curve)
