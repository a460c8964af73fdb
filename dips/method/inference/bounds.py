"""Where a difference could lie, if a confounder of a given strength was omitted.

The confounder explains a share cf_y of the outcome's residual variance, and cf_d of the
weights' second moment. At worst it moves the estimate by k S, where S is the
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
    """k, of numbers or arrays."""
    return np.sqrt(cf_y * cf_d / (1 - cf_d))


def _equal_shares(k: float) -> float:
    """The cf_y = cf_d that give k."""
    return 2 * k / (math.sqrt(k**2 + 4) + k)


def shares(like: Benchmark, multiple: float = 1) -> tuple[float, float]:
    """cf_y and cf_d of a confounder that gains so many times what a covariate does."""
    gain = multiple * like.treatment_gain
    return min(multiple * like.outcome_gain, 1.0), gain / (1 + gain)


def strongest(found: list[Benchmark]) -> tuple[Benchmark, ...]:
    return tuple(sorted(found, key=lambda b: -factor(*shares(b)))[:_MOST_BENCHMARKS])


@dataclass(frozen=True)
class Bounds:
    effect: Interval
    scale: BiasScale
    level: float

    def ends(self, k: float) -> tuple[float, float]:
        bias = k * self.scale.size
        return self.effect.estimate - bias, self.effect.estimate + bias

    def ses(self, k: float) -> tuple[float, float]:
        """Of the two ends, by the delta method."""
        own, added = self.effect.se, k * self.scale.se
        shared = 2 * self.scale.correlation * own * added
        low, high = (max(own**2 + added**2 + s * shared, 0.0) ** 0.5 for s in (-1, 1))
        return low, high

    def limits(self, k: float) -> tuple[float, float]:
        """They cover the effect, not both ends (Imbens and Manski, 2004). So they are
        two-sided without confounding, and one-sided once the ends are far apart."""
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
        """The k at which an end reaches no effect."""
        return abs(self.effect.estimate) / self.scale.size

    @property
    def robustness_value(self) -> float:
        """The cf_y = cf_d at which an end reaches no effect."""
        return _equal_shares(self.factor_to_null)

    @property
    def robustness_value_interval(self) -> float:
        """The same for a confidence limit."""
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
        """How many times as strong as a covariate, for an end to reach no effect."""
        needed = self.factor_to_null**2 / like.treatment_gain
        return max(math.sqrt(needed / like.outcome_gain), needed)
