"""Where a function of one number crosses zero."""

from collections.abc import Callable
from typing import Any


def root(function: Callable[[float], Any], low: float, high: float) -> float:
    """Its signs at `low` and `high` must differ."""
    from scipy.optimize import brentq  # which a job without summaries need not import

    return float(brentq(function, low, high, xtol=1e-12 * (high - low)))
