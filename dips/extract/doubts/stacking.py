"""This module detects stacked imputed copies when the config does not set `imputation`.

Each patient would then be counted several times, and the interval be too narrow.
"""

import math

import numpy as np

from dips.core.records import Floats
from dips.errors import DipsError
from dips.extract.columns.column import Column
from dips.extract.copies import MOST_COPIES, PROGRAMS_COPY_NUMBERS

_PROBES = 6
# A pattern is a combination of values. By chance alone, its count is a multiple of the
# number of copies at most half the time, so this many patterns rule chance out.
_FEWEST_PATTERNS = 40
_FIX = "set `imputation` to the column that numbers the copies"


def numbered_copies(numbers: Column, *, clustered: bool) -> list[str]:
    """Refuse an extract in which this column seems to number stacked imputed copies.

    The column has a name such as ".imp" or "imputation". If the study is `clustered`, a
    warning is returned instead.
    """
    _, counts = np.unique(numbers.values[numbers.present], return_counts=True)
    is_a_programs = numbers.name.casefold() in PROGRAMS_COPY_NUMBERS
    if len(counts) < 2 or not (is_a_programs or _are_copies(counts)):
        return []
    return _refused_unless(
        clustered,
        f"column {numbers.name!r} seems to number stacked imputed copies",
        f"Set `imputation: {numbers.name}`; if it is something else, rename it.",
    )


def _are_copies(counts: np.ndarray) -> bool:
    """Return whether groups with these numbers of rows could be imputed copies.

    They must all be of one size, except that the first may be the unimputed original.
    """
    own = counts[1:] if len(counts) > 2 else counts
    return len(counts) <= MOST_COPIES + 1 and not np.ptp(own) and own[0] > 1


def repeated_patients(
    treated: Floats, columns: list[Column], *, vouched: bool
) -> list[str]:
    """Refuse an extract in which every patient seems to appear several times.

    With m stacked copies, in any order of the rows, each combination of treatment and
    the columns that needed no imputing occurs a multiple of m times. Only a warning is
    returned if the repeats are exact, or if `vouched`, which means that the IDs say the
    rows are different patients.
    """
    times = math.gcd(int((treated == 0).sum()), int((treated == 1).sum()))
    complete = [
        column
        for column in columns
        if times > 1 and _multiple(column.values, times) > 1
    ]
    if 2 * len(complete) < len(columns):
        return []
    pattern = np.nan_to_num(treated, nan=2).astype(np.int64)
    repeated = 0
    for column in complete:
        _, own = np.unique(column.values, return_inverse=True)
        _, finer, counts = np.unique(
            pattern * (own.max() + 1) + own, return_inverse=True, return_counts=True
        )
        if (shared := math.gcd(times, int(np.gcd.reduce(counts)))) > 1:
            pattern, times, repeated = finer, shared, repeated + 1
    if 2 * repeated < len(columns) or pattern.max() < _FEWEST_PATTERNS:
        return []
    return _refused_unless(
        vouched or repeated == len(columns),  # imputed copies would differ somewhere
        f"every patient seems to be in the extract {times} times",
        f"If these are imputed copies, {_FIX}; if they are visits, set `cluster`; if "
        "they are different patients, set `id`.",
    )


def _multiple(values: Floats, times: int) -> int:
    """Return the greatest common divisor of `times` and a few values' row counts.

    This quickly rules out a column whose values do not come in multiples, giving 1.
    """
    for value in values[:: max(len(values) // _PROBES, 1)]:
        if times > 1 and not np.isnan(value):
            times = math.gcd(times, int((values == value).sum()))
    return times


def _refused_unless(excused: bool, finding: str, fix: str) -> list[str]:
    """Raise an error about repeated patients, or return a warning if `excused`."""
    if not excused:
        raise DipsError(f"{finding}, which would make the interval too narrow. {fix}")
    return [
        f"{finding[0].upper()}{finding[1:]}, which may make the interval too narrow. "
        + fix
    ]
