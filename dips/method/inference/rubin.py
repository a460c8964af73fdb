"""This module pools estimates from multiply imputed data sets by Rubin's rules.

The degrees of freedom are Barnard and Rubin's (1999).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Combined(NamedTuple):
    """This record is an estimate pooled over imputed data sets, with its SE and df."""

    estimate: float
    se: float
    df: float
    missing_information: float  # the fraction of missing information


def combined(
    estimates: Sequence[float], ses: Sequence[float], complete_df: float
) -> Combined:
    """Pool the estimates and SEs from several imputed data sets by Rubin's rules.

    `complete_df` is the degrees of freedom that one estimate would have if no value
    were missing.
    """
    m, estimate = len(estimates), float(np.mean(estimates))
    between = (1 + 1 / m) * float(np.var(estimates, ddof=1))
    total = float(np.mean(np.square(ses))) + between
    if not total > 0:
        return Combined(estimate, math.sqrt(total), math.nan, math.nan)
    owed = between / total  # the variance's share due to the missing values
    observed_df = (1 - owed) * complete_df / (1 + 2 / (complete_df + 1))
    df = max(observed_df / (1 + observed_df * owed**2 / (m - 1)), 1.0)
    return Combined(estimate, math.sqrt(total), df, owed + (1 - owed) * 2 / (df + 3))
