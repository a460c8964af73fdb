"""Rubin's rules, with Barnard and Rubin's (1999) degrees of freedom."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Combined(NamedTuple):
    estimate: float
    se: float
    df: float
    missing_information: float


def combined(
    estimates: Sequence[float], ses: Sequence[float], complete_df: float
) -> Combined:
    """`complete_df` is what one copy's estimate would have, were its values real."""
    m, estimate = len(estimates), float(np.mean(estimates))
    between = (1 + 1 / m) * float(np.var(estimates, ddof=1))
    total = float(np.mean(np.square(ses))) + between
    if not total > 0:
        return Combined(estimate, math.sqrt(total), math.nan, math.nan)
    owed = between / total  # to the missing values
    observed_df = (1 - owed) * complete_df / (1 + 2 / (complete_df + 1))
    df = max(observed_df / (1 + observed_df * owed**2 / (m - 1)), 1.0)
    return Combined(estimate, math.sqrt(total), df, owed + (1 - owed) * 2 / (df + 3))
