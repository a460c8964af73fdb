"""The E-value of VanderWeele and Ding (2017)."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class EValue:
    estimate: float
    limit: float  # for the end of the interval nearer to no effect; NaN without one
    approximation: str  # a sentence, if the risk ratio is not the estimate itself


def of_ratio(ratio: float) -> float:
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))


def e_value(
    ratio: float, low: float, high: float, approximation: str = ""
) -> EValue | None:
    """From a risk ratio and the ends of its interval, which may be NaN."""
    if math.isnan(ratio):
        return None
    limit = 1.0 if low <= 1 <= high else of_ratio(low if low > 1 else high)
    return EValue(of_ratio(ratio), limit, approximation)
