"""Covariates that should not be adjusted for, or not as they stand."""

from difflib import get_close_matches

import numpy as np

from dips.errors import DipsError
from dips.extract.columns.reader import Column
from dips.extract.table import number_text
from dips.records import Floats

_USUAL_CODES = (
    9,
    77,
    88,
    98,
    99,
    777,
    888,
    997,
    998,
    999,
    999.9,
    9998,
    9999,
    99999,
    999999,
)
_NEGATIVE_CODES = (-1, -7, -8, -9, -77, -88, -99, -999, -9999, -99999)
_PLAUSIBLE_DAYS = (-25_567, 47_117)  # 1900-01-01 and 2099-01-01
_NEARLY = 0.95  # an AUC, or a correlation
_SAMPLE = 50_000


def refuse_identifier(column: Column) -> None:
    if column.kind != "category":
        return
    counts = np.bincount(column.values[column.present].astype(int))
    in_rare_levels = counts[counts < 10].sum() / max(counts.sum(), 1)
    if (len(counts) > 100 and in_rare_levels > 0.5) or len(counts) > max(
        20, counts.sum() / 2
    ):
        raise DipsError(
            f"column {column.name!r} has {len(counts):,} different texts in "
            f"{counts.sum():,} rows, like an identifier or free text. Set it as `id`, "
            "list it under `exclude`, or, if it is a real category, `categorical`."
        )


def doubts_about_values(column: Column) -> list[str]:
    if not column.present.any():
        return [f"Column {column.name!r} is missing in every row. Check the export."]
    if column.kind == "category":
        return _likely_misspellings(column)
    if column.kind == "date":
        low, high = _PLAUSIBLE_DAYS
        if low < np.nanmin(column.values) and np.nanmax(column.values) < high:
            return []
        return [
            f"Column {column.name!r} has dates up to 1900-01-01 or from 2099, which may"
            " stand for missing. If so, list them under `missing_values`."
        ]
    codes = _likely_missing_codes(np.unique(column.values[column.present]))
    return [
        f"Column {column.name!r} has the value {number_text(code)}, apart from the "
        "rest, which may be a code for missing. If so, list it under `missing_values`."
        for code in codes
    ]


def _likely_misspellings(column: Column) -> list[str]:
    """The rare spelling is not quoted, since warnings reach the report."""
    if len(column.levels) > 50:  # codes, which resemble each other by design
        return []
    counts = np.bincount(column.values[column.present].astype(int))
    rare = [
        level for level, count in zip(column.levels, counts, strict=True) if count <= 3
    ]
    return [
        f"Column {column.name!r} has a rare level that resembles {level!r}. If it is a "
        "misspelling, correct it: it counts as a level of its own."
        for level, count in zip(column.levels, counts, strict=True)
        if count > 10 and len(level) > 3 and get_close_matches(level, rare, cutoff=0.75)
    ]


def _likely_missing_codes(distinct: Floats) -> list[float]:
    first, last = 0, len(distinct)
    while first < last and distinct[first] in _NEGATIVE_CODES:
        first += 1
    while first < last and distinct[last - 1] in _USUAL_CODES:
        last -= 1
    rest = distinct[first:last]
    if len(rest) < 2:
        return []
    gap = np.ptp(rest) / 2
    below = [c for c in distinct[:first] if rest[0] >= 0 or rest[0] - c > gap]
    return below + [c for c in distinct[last:] if c - rest[-1] > max(gap, 2)]


def looks_like_serial_number(column: Column) -> bool:
    values = column.values[column.present]
    if column.kind != "number" or len(values) < 50 or (values % 1).any():
        return False
    return len(np.unique(values)) == len(values) and bool(
        np.ptp(values) < 20 * len(values)
    )


def leakage(column: Column, target: Floats, description: str) -> list[str]:
    """Refuses a copy of the target, and returns a warning about a near copy."""
    known = ~np.isnan(target)
    values, target = column.values[known], target[known]
    present = ~np.isnan(values)
    if len(target) < 10 or not np.ptp(target):
        return []
    binary = bool(((target == 0) | (target == 1)).all())
    views = [("", values[present], target[present], column.kind == "category")]
    if not present.all():
        views.append(("the pattern of gaps in ", 1.0 * present, target, True))
    for aspect, x, y, categorical in views:
        if len(y) < 10 or not np.ptp(y) or not np.ptp(x):
            continue
        if categorical:
            level = x.astype(int)
            counts = np.bincount(level)
            if len(counts) > len(x) / 5:
                continue
            x = (np.bincount(level, y) / np.maximum(counts, 1))[level]
        correlation = abs(np.corrcoef(x, y)[0, 1]) if np.ptp(x) else 0.0
        subject = f"{aspect}covariate {column.name!r}"
        # A match among a few filled rows can be chance.
        if correlation > 1 - 1e-9 and len(y) > len(target) / 2:
            raise DipsError(
                f"{subject} copies {description}. List it under `exclude`, or remove "
                "it from `covariates`."
            )
        if _nearly_decides(x, y) if binary else correlation > _NEARLY and len(y) > 30:
            return [
                f"{subject[0].upper()}{subject[1:]} nearly determines {description}, "
                "or rules out one of its values. Unless it was recorded before "
                "treatment, list it under `exclude`: adjusting for it would bias the "
                "estimate."
            ]
    return []


def _nearly_decides(x: Floats, y: Floats) -> bool:
    step = -(-len(y) // _SAMPLE)
    x, y = x[::step], y[::step]
    _, group = np.unique(x, return_inverse=True)
    rows, ones = np.bincount(group), np.bincount(group, y)
    zeros = rows - ones
    fewer = min(ones.sum(), zeros.sum())
    if fewer < 15:
        return False
    auc = ones @ (np.cumsum(zeros) - zeros / 2) / (ones.sum() * zeros.sum())
    # A value shared by many rows that never comes with the event, as "alive at the
    # end of follow-up" never comes with an early death.
    expected = rows * fewer / len(y)
    excluded = (np.minimum(ones, zeros) == 0) & (expected > 30) & (rows > len(y) / 10)
    return bool(abs(auc - 0.5) > _NEARLY - 0.5 or excluded.any())
