"""This module compares a published table with its recomputation, for `dips verify`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

# The largest difference allowed, relative to the number's absolute value or, if that is
# larger, to the median absolute value in its column and analysis.
TOLERANCE = 1e-6
_ANALYSIS = ["outcome", "subgroup"]
# A later release may add estimators and measures, and columns at the end.
_MAY_GROW = ("estimator", "measure")
_LABELS = (
    "variant",
    *_ANALYSIS,
    "reference",
    "column",
    *_MAY_GROW,
    "model",
    "term",
    "step",
    "replicate",
    "arm",
    "benchmark",
    "imputation",
)


@dataclass(frozen=True)
class Comparison:
    """A comparison records the largest difference between two versions of a table."""

    largest: float  # relative difference; infinite if the labels or the shapes differ
    detail: str = ""

    @property
    def agrees(self) -> bool:
        return self.largest <= TOLERANCE


def read_table(path: Path) -> pd.DataFrame:
    """Read a published CSV or Parquet table.

    A CSV's cells are read as text, so that a label such as 01 is not made a number.
    """
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def compare(published: pd.DataFrame, found: pd.DataFrame, *, older: bool) -> Comparison:
    """Find the largest relative difference between a table and its recomputation.

    `found` is the recomputed table. `older` says that another version of dips published
    the table, so that columns, estimators and measures added since are ignored.
    """
    masked_apart = older and "masked" in published and "rounded" not in published
    if older:
        found = found.iloc[:, : published.shape[1]]
    if list(found.columns) != list(published.columns):
        return Comparison(np.inf, "its columns differ")
    if older and len(published):
        for column in set(_MAY_GROW) & set(found.columns):
            found = found[found[column].isin(published[column])]
    if len(found) != len(published):
        return Comparison(np.inf, f"it has {len(published):,} rows, not {len(found):,}")
    found, worst = found.reset_index(drop=True), Comparison(0.0)
    if masked_apart:  # an earlier rule masked it, so it was recomputed unmasked
        figures = found.columns.difference([*_LABELS, "covariate"])
        hidden = published["masked"] == "True"
        found.loc[hidden, figures] = ""
        found["masked"] = published["masked"]
    for column in published.columns if len(published) else ():
        gaps = _gaps(published, found, column)
        if gaps.max() > worst.largest:
            row = int(gaps.argmax())
            worst = Comparison(gaps[row], _at(published, found, column, row))
    return worst


def _gaps(published: pd.DataFrame, found: pd.DataFrame, column: str) -> np.ndarray:
    """Return each row's relative difference between two tables, in one column.

    A difference in a label, or in any other cell that is not a number, is infinite.
    """
    a, b = published[column], found[column]
    same = ((a == b).fillna(False) | (a.isna() & b.isna())).to_numpy(bool)
    if same.all() or column in (*_LABELS, "id", "row"):
        return np.where(same, 0.0, np.inf)
    a, b = (pd.to_numeric(each, errors="coerce").astype(float) for each in (a, b))
    sizes = b.abs().where(b != 0)
    analyses = [found[name] for name in _ANALYSIS if name in found]
    usual = sizes.groupby(analyses).transform("median") if analyses else sizes.median()
    gaps = (a - b).abs() / np.fmax(np.fmax(a.abs(), sizes), usual)
    return np.where(same | (a == b), 0.0, gaps.fillna(np.inf))


def _at(published: pd.DataFrame, found: pd.DataFrame, column: str, row: int) -> str:
    """Describe, for a message, a cell that differs from its recomputed value.

    For the table of patient rows only the column is named, so that no patient's value
    is printed.
    """
    if "row" in published:  # weights.parquet
        return f"`{column}` differs"
    where = ", ".join(str(found[name][row]) for name in _LABELS if name in found)
    return (
        f"`{column}` ({where}) is {published[column][row] or 'empty'}, but recomputes "
        f"to {found[column][row] or 'nothing'}"
    )
