"""This module computes weighted means, SDs and effective sample sizes.

None of them changes if every weight is multiplied by one constant.
"""

import math

from dips.core.records import Floats


def weighted_mean(values: Floats, weights: Floats) -> float:
    return float(weights @ values / weights.sum())


def mean_and_sd(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return the weighted mean and the weighted standard deviation.

    With equal weights, the SD is the usual one with divisor n - 1.
    """
    total, n = float(weights.sum()), len(values)
    mean = float(weights @ values) / total
    squares = values - mean
    squares *= squares
    return mean, math.sqrt(float(weights @ squares) / total * n / max(n - 1, 1))


def effective_size(weights: Floats) -> float:
    """Return Kish's effective sample size, (sum w)^2 / sum w^2.

    It is the number of equally weighted rows that would be as precise.
    """
    return float(weights.sum() ** 2 / (weights @ weights))
