"""This module picks the codes from before the look-back that `diagnose` examines."""

import math
from collections.abc import Iterable

import numpy as np

from dips.core.records import Floats, Places
from dips.extract.codes.terms import Key
from dips.extract.codes.windows import History

_MOST = 100  # since every analysis carries their records
_LEAST_SMD = 0.03


def earlier_codes(
    history: History, keys: Iterable[Key], treated: Floats, fewest: int
) -> dict[Key, Places]:
    """Return the rows that have a code only before its table's longest window.

    Of the codes that `fewest` rows have so, these are the least balanced between arms.
    """
    arms = np.nan_to_num(treated, nan=2).astype(np.int8)
    sizes = np.maximum(np.bincount(arms, minlength=3)[:2], 1)
    found: list[tuple[float, Key, Places]] = []
    for key in keys:
        if (
            history.windows.longest(key[0]) == math.inf
            or len(history.terms.rows[key]) < fewest
        ):
            continue
        rows = np.setdiff1d(history.rows(key, math.inf), history.rows(key), True)
        shares = np.bincount(arms[rows], minlength=3)[:2] / sizes
        smd = np.ptp(shares) / math.sqrt(np.mean(shares * (1 - shares)) or 1)
        if len(rows) >= fewest and smd > _LEAST_SMD:
            found.append((-smd, key, rows))
    found.sort(key=lambda each: each[:2])
    return {key: rows for _, key, rows in found[:_MOST]}
