"""This module finds where a function of one number crosses zero."""

from collections.abc import Callable
from typing import Any


def root(function: Callable[[float], Any], low: float, high: float) -> float:
    """Find where a function crosses zero between `low` and `high`, by Brent's method.

    The function's signs at `low` and `high` must differ.
    """
    from scipy.optimize import brentq  # imported late, since most jobs do not need it

    return float(brentq(function, low, high, xtol=1e-12 * (high - low)))
