"""The ipw rule estimates each arm's mean outcome by inverse probability weighting.

The paper's estimator is its equation (12). With pi_k the DiPS and w the sampling
weights, arm k's mean is

    mu_k = sum_i w_i [T_i = k] Y_i / pi_k(X_i)  /  sum_i w_i [T_i = k] / pi_k(X_i),

and the effect is mu_1 - mu_0, equation (1). That is `estimators/dips.py`, whose sums
are in `Means.weighted` in `averaging/means.py`.

The rule also runs every other estimator that the config names, each from the module of
its name in `estimators/`. The default headline is `estimators/dips_balanced.py`.
"""

import numpy as np

from dips.config.choices import LEARNERS, REVIEWED_ALONE
from dips.config.settings import IpwSettings
from dips.core.records import ArmMeans, Cohort, Smoothed, Transformed
from dips.core.weights import Weights
from dips.method.estimands import estimand_named
from dips.method.estimators import arm_means
from dips.method.estimators.common import EstimatorInputs


def ipw(
    cohort: Cohort, axes: Transformed, smoothed: Smoothed, settings: IpwSettings
) -> dict[str, ArmMeans]:
    """Compute every estimator's point estimate of the two arms' means."""
    estimand = estimand_named(settings.estimand)
    weights, fixed = Weights(cohort.weights), not LEARNERS[settings.models].refits
    inputs = EstimatorInputs(
        cohort,
        weights,
        axes,
        smoothed,
        estimand,
        fixed,
        method_version=settings.method_version,
    )
    names = [*settings.estimators, *[REVIEWED_ALONE] * bool(cohort.pseudo)]
    with np.errstate(all="ignore"):
        return {name: arm_means(name, inputs, None) for name in dict.fromkeys(names)}
