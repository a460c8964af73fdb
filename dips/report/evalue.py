"""The E-value of VanderWeele and Ding (2017)."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class EValue:
    estimate: float
    limit: float  # for the end of the interval nearer to no effect; NaN without one
    approximate: bool


def of_ratio(ratio: float) -> float:
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))


def e_value(rows: dict[str, dict[str, Any]], outcome_sd: float) -> EValue | None:
    """`rows` are one estimator's, by measure."""
    row = rows.get("ratio", rows["difference"])
    ratio, low, high = (row[key] for key in ("estimate", "ci_low", "ci_high"))
    if "ratio" not in rows:  # their conversion from a standardised difference
        ratio, low, high = (
            math.exp(0.91 * min(max(d / outcome_sd, -100), 100))
            for d in (ratio, low, high)
        )
    if math.isnan(ratio):
        return None
    limit = 1.0 if low <= 1 <= high else of_ratio(low if low > 1 else high)
    return EValue(of_ratio(ratio), limit, "ratio" not in rows)
