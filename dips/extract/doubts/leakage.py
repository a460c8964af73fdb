"""This module detects covariates that copy or nearly determine treatment or outcome."""

import numpy as np

from dips.core.records import Floats
from dips.errors import DipsError
from dips.extract.columns.column import Column

_NEARLY = 0.95  # an AUC, or a correlation
_SAMPLE = 50_000
TREATMENT = "the treatment"
_OF_TREATMENT = (
    "If it was recorded before treatment, keep it: the arms overlap poorly in it, so "
    "read the verdict on overlap. Only if it was recorded afterwards, list it under "
    "`exclude`."
)
_OF_OUTCOME = (
    "If it was recorded after treatment, list it under `exclude`: adjusting for it "
    "would bias the estimate. If before, keep it."
)


class Target:
    """A target is the treatment or an outcome, against which covariates are checked.

    `rows` selects the rows in which it is not missing, and `known` holds its values
    there.
    """

    def __init__(self, values: Floats, description: str) -> None:
        self.values, self.description = values, description
        gaps = np.isnan(values)
        self.rows = ~gaps if gaps.any() else slice(None)
        self.known = known = values[self.rows]
        self.varies = len(known) > 0 and bool(np.ptp(known))
        self.is_binary = bool(((known == 0) | (known == 1)).all())


def leakage(column: Column, of: Target) -> list[str]:
    """Check whether a covariate gives away the treatment or an outcome.

    An exact copy is refused. For a covariate that nearly determines it, a warning is
    returned. The pattern of the covariate's missing values is checked in the same way.
    """
    target, description, binary = of.known, of.description, of.is_binary
    if len(target) < 10 or not of.varies:
        return []
    values, is_category = column.values[of.rows], column.kind == "category"
    views = [("", values, target, is_category)]
    if not (present := ~np.isnan(values)).all():
        views = [
            ("", values[present], target[present], is_category),
            ("the pattern of gaps in ", 1.0 * present, target, True),
        ]
    for aspect, x, y, categorical in views:
        if len(y) < 10 or not np.ptp(y) or not np.ptp(x):
            continue
        if categorical:
            level = x.astype(int)
            counts = np.bincount(level)
            if len(counts) > len(x) / 5:
                continue
            x = (np.bincount(level, y) / np.maximum(counts, 1))[level]
        correlation = _correlation(x, y) if not categorical or np.ptp(x) else 0.0
        subject = f"{aspect}covariate {column.name!r}"
        # A match among a few filled rows can be chance.
        if correlation > 1 - 1e-9 and len(y) > len(target) / 2:
            raise DipsError(
                f"{subject} copies {description}. List it under `exclude`, or remove "
                "it from `covariates`."
            )
        if _nearly_decides(x, y) if binary else correlation > _NEARLY and len(y) > 30:
            return [nearly_determines(column.name, description, aspect)]
    return []


def copies(column: Column, of: Target) -> bool:
    """Return whether a column copies a target, in all of 30 rows or more."""
    values = column.values[of.rows]
    return len(values) >= 30 and _correlation(values, of.known) > 1 - 1e-9


def nearly_determines(name: str, description: str, aspect: str = "") -> str:
    """Word the warning that a covariate all but decides the treatment or an outcome."""
    subject = f"{aspect}covariate {name!r}"
    return (
        f"{subject[0].upper()}{subject[1:]} nearly determines {description}, or rules "
        "out one of its values. "
        + (_OF_TREATMENT if description == TREATMENT else _OF_OUTCOME)
    )


def _correlation(x: Floats, y: Floats) -> float:
    """Return the absolute Pearson correlation, or 0 if either variable is constant."""
    x, y = x - x.mean(), y - y.mean()
    return abs(float(x @ y)) / (float(np.linalg.norm(x) * np.linalg.norm(y)) or 1.0)


def _nearly_decides(x: Floats, y: Floats) -> bool:
    """Return whether a covariate `x` almost determines a binary variable `y`.

    It does if the AUC is above 0.95 or below 0.05, or if a common value of `x` only
    ever comes with one value of `y`.
    """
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
