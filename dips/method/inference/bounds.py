"""This module bounds the true difference, given an unmeasured confounder's strength.

The confounder explains a share cf_y of the outcome's residual variance, and cf_d of the
treatment weights' second moment. At worst it moves the estimate by k S, where S is the
`BiasScale` and k = sqrt(cf_y cf_d / (1 - cf_d)).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from dips.core.records import Benchmark, BiasScale, Interval
from dips.method.numerics.roots import root

_MOST_BENCHMARKS = 3


def factor(cf_y: Any, cf_d: Any) -> Any:
    """Return a confounder's strength, k = sqrt(cf_y cf_d / (1 - cf_d)).

    cf_y and cf_d are the shares that it explains of the outcome's residual variance and
    of the treatment weights' second moment. They may be numbers or arrays.
    """
    return np.sqrt(cf_y * cf_d / (1 - cf_d))


def _equal_shares(k: float) -> float:
    """Convert a confounder's strength k to the share of variation that it explains.

    The share is taken to be equal for outcome and treatment, cf_y = cf_d. This inverts
    `factor`.
    """
    return 2 * k / (math.sqrt(k**2 + 4) + k)


def shares(like: Benchmark, multiple: float = 1) -> tuple[float, float]:
    """Return the shares explained by a confounder `multiple` times as strong as `like`.

    `like` is a measured covariate. The shares are cf_y, of the outcome's residual
    variance, and cf_d, of the treatment weights' second moment.
    """
    gain = multiple * like.treatment_gain
    return min(multiple * like.outcome_gain, 1.0), gain / (1 + gain)


def strongest(found: list[Benchmark]) -> tuple[Benchmark, ...]:
    """Return the three strongest of the benchmark confounders, the strongest first."""
    return tuple(sorted(found, key=lambda b: -factor(*shares(b)))[:_MOST_BENCHMARKS])


@dataclass(frozen=True)
class Bounds:
    """This class says where the true effect could lie if a confounder was omitted.

    Its methods take the confounder's strength k, which biases the estimate by at most k
    S.
    """

    effect: Interval
    scale: BiasScale
    level: float

    def ends(self, k: float) -> tuple[float, float]:
        """Return the effect's lower and upper bounds, given a hidden confounder.

        They are the estimate minus and plus the worst bias from a confounder of
        strength k.
        """
        bias = k * self.scale.size
        return self.effect.estimate - bias, self.effect.estimate + bias

    def ses(self, k: float) -> tuple[float, float]:
        """Return the SEs of the effect's lower and upper bounds, by the delta method.

        The bounds allow for an omitted confounder of strength k.
        """
        own, added = self.effect.se, k * self.scale.se
        shared = 2 * self.scale.correlation * own * added
        low, high = (max(own**2 + added**2 + s * shared, 0.0) ** 0.5 for s in (-1, 1))
        return low, high

    def limits(self, k: float) -> tuple[float, float]:
        """Return confidence limits that allow for a hidden confounder of strength k.

        They cover the effect, not both of its bounds (Imbens and Manski, 2004). So they
        are two-sided without confounding, and one-sided once the bounds are far apart.
        """
        if not self.effect.se > 0:
            return math.nan, math.nan
        (low, high), ses = self.ends(k), self.ses(k)
        apart = (high - low) / max(ses)
        z = root(
            lambda z: ndtr(z + apart) - ndtr(-z) - self.level,
            ndtri(self.level) - 1e-6,
            ndtri((1 + self.level) / 2) + 1e-6,
        )
        # Never narrower than the plain interval, which may be Student's or percentiles.
        return (
            min(low - z * ses[0], self.effect.ci_low),
            max(high + z * ses[1], self.effect.ci_high),
        )

    @property
    def factor_to_null(self) -> float:
        """Return the least confounder strength k that could bring the effect to 0."""
        return abs(self.effect.estimate) / self.scale.size

    @property
    def robustness_value(self) -> float:
        """Return the share that a confounder must explain to bring the estimate to 0.

        This is the robustness value. It is one share, cf_y = cf_d, of what the
        covariates leave unexplained in both the outcome and the treatment.
        """
        return _equal_shares(self.factor_to_null)

    @property
    def robustness_value_interval(self) -> float:
        """Return the share that a confounder must explain for the interval to reach 0.

        It is one share, cf_y = cf_d, for both the outcome and the treatment. It is 0 if
        the confidence interval already includes 0, and NaN without an SE.
        """
        if not self.effect.se > 0:
            return math.nan

        def margin(k: float) -> float:
            low, high = self.limits(k)
            return low if self.effect.estimate > 0 else -high

        if not margin(0.0) > 0:
            return 0.0
        most = self.factor_to_null
        if margin(most) >= 0:  # the SE is lost in the estimate's rounding
            return self.robustness_value
        return min(_equal_shares(root(margin, 0.0, most)), self.robustness_value)

    def multiple_to_null(self, like: Benchmark) -> float:
        """Return how strong a confounder must be to bring the estimate to 0.

        The strength is given as a multiple of that of the measured covariate `like`.
        """
        needed = self.factor_to_null**2 / like.treatment_gain
        return max(math.sqrt(needed / like.outcome_gain), needed)
