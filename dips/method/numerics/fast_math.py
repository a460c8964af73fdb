"""This module computes exp and log1p for compiled loops, accurate to about 1e-14.

A call into the C library would stop a loop from vectorising, and would take most of a
replicate's time.
"""

import math

import numpy as np

from dips.core.compiled import compiled

_LARGEST_EXPONENT = 600.0
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(31, 0, -2)])


@compiled
def fast_exp(value: float) -> float:
    """Return exp(value) by a series that vectorises, clipping the value to +/-600."""
    value = min(max(value, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    doublings = np.floor(value * (1 / math.log(2)) + 0.5)
    remainder = value - doublings * math.log(2)
    total = 0.0
    for k in range(len(_EXP_SERIES)):
        total = total * remainder + _EXP_SERIES[k]
    power_of_two = np.int64((np.int64(np.int32(doublings)) + 1023) << 52)
    return total * power_of_two.view(np.float64)


@compiled
def fast_log1p(value: float) -> float:
    """Return log(1 + value), for a value from 0 to 1, by a series that vectorises."""
    ratio = value / (2.0 + value)
    square, total = ratio * ratio, 0.0
    for k in range(len(_ATANH_SERIES)):
        total = total * square + _ATANH_SERIES[k]
    return total * ratio
