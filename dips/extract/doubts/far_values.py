"""This module finds outliers, the values that lie far from the rest of a column.

Examples are a cap of 300, or grams among kilograms. Skew alone is no fault. A group of
values is far only if the gap before it is wide for the column's spread, and also too
wide for the tail that leads up to it, were that tail as heavy as a power law.
"""

import numpy as np

from dips.core.records import Flags, Floats

_FEWEST_DISTINCT = 10
_TAIL_ROWS = 30
_WIDE = 1.5  # the least ratio of a gap to the distance from the median to its near side
# Under a power law, a gap is this many times the usual one in 1 column of 25,000.
_SURPRISING = 12
# A larger group needs a smaller gap to be far, but its size counts only up to this.
_MOST_CREDIT = 4
_ZEROS_MEAN_NONE = 0.2  # zeros in over this share of the rows are set aside
_RANGES_AWAY = 3  # without skew, a gap of this many times the range is always far
_OTHER_UNITS = 5  # small values are in other units if the rest are this many times more
# Beside only a few distinct values, such as doses, a far one is this many times larger.
_ANOTHER_SCALE = 100


def far_values(
    values: Floats, ordered: Floats | None = None, *, has_origin: bool = True
) -> Flags:
    """Mark the values of a column that lie far from the rest, at either end.

    `values` may hold NaN. Pass the other values as `ordered` if they are sorted
    already. `has_origin` is false for dates, which have no natural zero, so that their
    ratios mean nothing.
    """
    far = (values != 0) & (np.abs(values) < np.finfo(float).tiny)
    if ordered is None or far.any():
        ordered = np.sort(values[~np.isnan(values) & ~far])
    zeros = ordered == 0
    if has_origin and zeros.any() and zeros.mean() > _ZEROS_MEAN_NONE:
        ordered = ordered[~zeros]
        values = np.where(values == 0, np.nan, values)
    while len(ordered) > _FEWEST_DISTINCT:
        high, low = _far_ends(ordered, has_origin)
        if not high + low:
            break
        ordered = ordered[:-high] if high else ordered[low:]
        far |= (values < ordered[0]) | (values > ordered[-1])
    return far


def _far_ends(x: Floats, has_origin: bool) -> tuple[int, int]:
    """Count the outliers at the top, and at the bottom, of these sorted values."""
    downwards = -x[::-1]
    if not has_origin or x[len(x) // 20] < 0:
        return _far_group(x, _origin(x)), _far_group(downwards, _origin(downwards))
    low = _far_group(downwards, None)
    if x[0] > 0 and (ratios := x[1:] / x[:-1]).max() > _OTHER_UNITS:
        by_ratio = _far_group(-np.log(x[::-1]), None)
        low = max(low, by_ratio if ratios[by_ratio - 1] > _OTHER_UNITS else 0)
    return _far_group(x, 0.0), low


def _origin(x: Floats) -> float:
    """Return a stand-in for zero, from which to measure a column's upper tail.

    It lies as far below the median as the 90th percentile lies above.
    """
    return float(2 * x[len(x) // 2] - x[int(0.9 * len(x))])


def _far_group(x: Floats, origin: float | None) -> int:
    """Count the outliers at the top of the sorted values `x`, which may be none.

    The tail is taken for a power law measured from `origin`, or for an exponential if
    `origin` is None.
    """
    middle = (len(x) - 1) // 2
    edges = middle + np.flatnonzero(x[middle + 1 :] > x[middle:-1])
    # A missing weight or pressure is often entered as 0, so 0 needs only half the gap.
    widths = np.where(x[edges + 1] == 0, _WIDE / 2, _WIDE) * (x[edges] - x[edges // 2])
    for edge in edges[x[edges + 1] - x[edges] > widths][::-1]:
        if _is_far(x[: edge + 1], x[edge + 1 :], origin):
            return int(len(x) - 1 - edge)
    return 0


def _is_far(rest: Floats, group: Floats, origin: float | None) -> bool:
    """Return whether the high values `group` are too far above `rest` to be its tail.

    Both are sorted. The tail is taken for a power law measured from `origin`, or for an
    exponential if `origin` is None.
    """
    distinct, top, median = np.unique(rest), rest[-1], rest[len(rest) // 2]
    if len(distinct) < _FEWEST_DISTINCT:
        return origin == 0 and group[0] > _ANOTHER_SCALE * top > 0
    is_skewed = top - median > 2 * (median - rest[0])
    if not is_skewed and group[0] - top > _RANGES_AWAY * (top - rest[0]):
        return True
    # Ties would make the tail look steeper than the rounding lets anyone know.
    step = np.median(np.diff(distinct[-6:]))
    tail = np.append(rest[-1 - min(_TAIL_ROWS, len(rest) // 2) :], top + step)
    if origin is not None:
        if tail[0] <= origin:
            return False
        tail, group = np.log(tail - origin), np.log(group - origin)
    usual = max((tail[1:-1] - tail[0]).mean(), tail[-1] - tail[-2])
    gap = group[0] - tail[-2]
    # A group that is spread as widely as its gap is just the column's long tail.
    return bool(
        gap * min(len(group), _MOST_CREDIT) > _SURPRISING * usual
        and gap > _WIDE * group.std()
    )
