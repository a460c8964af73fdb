"""Weighted moments, defined so that the weights' scale is irrelevant."""

import math

from dips.core.records import Floats


def weighted_mean(values: Floats, weights: Floats) -> float:
    return float(weights @ values / weights.sum())


def mean_and_sd(values: Floats, weights: Floats) -> tuple[float, float]:
    """With equal weights, the usual SD with divisor n - 1."""
    total, n = float(weights.sum()), len(values)
    mean = float(weights @ values) / total
    squares = values - mean
    squares *= squares
    return mean, math.sqrt(float(weights @ squares) / total * n / max(n - 1, 1))


def effective_size(weights: Floats) -> float:
    """Kish's: the number of equally weighted rows that would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))
