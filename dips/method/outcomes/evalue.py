"""This module computes the E-value of VanderWeele and Ding (2017).

It is the least risk ratio that an unmeasured confounder would need, with both the
treatment and the outcome, to explain an estimate away.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class EValue:
    """This record holds the E-values of an estimate and of its confidence limit."""

    estimate: float
    limit: float  # for the end of the interval nearer to no effect; NaN without one
    approximation: str  # a sentence, if the risk ratio is not the estimate itself


def of_ratio(ratio: float) -> float:
    """Return the E-value of a risk ratio, RR + sqrt(RR (RR - 1)).

    A ratio below 1 is inverted first.
    """
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))


def e_value(
    ratio: float, low: float, high: float, approximation: str = ""
) -> EValue | None:
    """Compute the E-values of a risk ratio and of its confidence limit nearer to 1.

    The limits may be NaN. The result is None if the ratio is NaN.
    """
    if math.isnan(ratio):
        return None
    limit = 1.0 if low <= 1 <= high else of_ratio(low if low > 1 else high)
    return EValue(of_ratio(ratio), limit, approximation)
