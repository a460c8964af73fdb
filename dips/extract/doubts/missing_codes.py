"""This module finds numbers that seem to be codes for missing, such as 99 or -1.

They stand for "refused", "don't know" and the like. They come in families (7 and 9; 77,
88 and 99; -1 to -9), so the run of them at either end of a column is judged together,
against the values that are left.
"""

import numpy as np

from dips.core.records import Floats, Integers

_REPEATS = [int(digit * width) for digit in "56789" for width in range(2, 10)]
_NINES = [10**width - less for width in range(2, 10) for less in range(2, 7)]
_FRACTIONS = [
    float(f"{d * w}.{d * f}") for d in "789" for w in (1, 2, 3, 4) for f in (1, 2)
]
_HIGH = np.array([7, 8, 9, *_REPEATS, *_NINES, *_FRACTIONS])
_LOW = -np.array([*range(1, 10), *_HIGH, 1000, 10_000])
_AMID = np.array([99, 777, 888, 999, 7777, 8888, 9999, 77_777, 88_888, 99_999])
_MANY = 10
_SPIKE = 8  # a spike has this many times the rows of any value near it
_NEIGHBOURS = 5
_LARGEST_SHARE = 0.3  # of the rows, for codes that lie just past a short scale


def _among(values: Floats, codes: Floats) -> list[bool]:
    """Return whether each value is one of the codes, in double or single precision.

    Stata and SAS often store 99.9 in single precision.
    """
    return list(np.isin(values, [*codes, *codes.astype(np.float32)]))


def likely_missing_codes(distinct: Floats, counts: Integers) -> list[float]:
    """Return the values of a numeric column that seem to be codes for missing.

    `distinct` are the column's values in order, and `counts` their numbers of rows.
    """
    first = [*_among(distinct[:20], _LOW), False].index(False)
    run = [*_among(distinct[first:][::-1][:20], _HIGH), False].index(False)
    last = next(
        (
            at
            for at in range(max(len(distinct) - run, first + 2), len(distinct))
            if _stands_apart(distinct[first:], counts[first:], at - first)
        ),
        len(distinct),
    )
    rest = distinct[first:last]
    if len(rest) < 2:
        return []
    below = distinct[:first]
    if rest[0] < 0 or _is_signed_scale(distinct[:last], counts[:last]):
        gaps = np.diff(distinct[: first + 1])
        apart = np.flatnonzero(gaps > max(float(np.ptp(rest)) / 2, 2))
        below = below[: apart[-1] + 1] if len(apart) else below[:0]
    amid = [
        distinct[at]
        for at in first + np.flatnonzero(np.isin(rest, _AMID))
        if _is_spike(counts[first:last], int(at) - first)
    ]
    return [float(code) for code in (*below, *amid, *distinct[last:])]


def _stands_apart(distinct: Floats, counts: Integers, at: int) -> bool:
    """Return whether the sorted values from position `at` on are cut off from the rest.

    For example, 7 and 9 stand apart from a scale of 1 to 5.
    """
    rest, gap = distinct[:at], distinct[at] - distinct[at - 1]
    # A count thins out before it skips a value; a scale ends abruptly.
    abrupt = max(counts[at - 1], counts[at:].sum()) >= _MANY
    if gap > max(np.ptp(rest) / 2, 2) and (abrupt or distinct[at] > 9 or at < 5):
        return True
    is_scale = np.array_equal(np.diff(rest), np.ones(at - 1))
    few = counts[at:].sum() < _LARGEST_SHARE * counts.sum()
    if is_scale and gap > 1 and abrupt and few:
        return True
    return bool(gap > 1 and distinct[at] > 9 and _is_spike(counts[: at + 1], at))


def _is_spike(counts: Integers, at: int) -> bool:
    """Return whether the value at position `at` is far commoner than its neighbours."""
    near = np.r_[counts[max(at - _NEIGHBOURS, 0) : at], counts[at + 1 :][:_NEIGHBOURS]]
    return len(near) >= _NEIGHBOURS and counts[at] >= max(_MANY, _SPIKE * near.max())


def _is_signed_scale(distinct: Floats, counts: Integers) -> bool:
    """Return whether negative values are part of a scale, and not codes for missing.

    They are if they carry on from the values at 0 and above, as a change score's do.
    """
    if not np.isin([-1, 0, 1], distinct).all():
        return False
    below, zero = (counts[distinct == value].sum() for value in (-1, 0))
    if -2 in distinct:
        return bool(zero / 4 - 1 < below < 2 * zero + 4)
    return bool(distinct[-1] == 1 and below > counts.sum() / 5)
