"""Whether a recomputed table is the published one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

# Of a figure's size or, if that is larger, the median size in its column and analysis.
TOLERANCE = 1e-6
_ANALYSIS = ["outcome", "subgroup"]
# A later release may add estimators and measures, and columns at the end.
_MAY_GROW = ("estimator", "measure")
_LABELS = (
    *_ANALYSIS,
    "reference",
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
    largest: float  # of the relative differences; infinite if more than figures differ
    detail: str = ""

    @property
    def agrees(self) -> bool:
        return self.largest <= TOLERANCE


def read_table(path: Path) -> pd.DataFrame:
    """A CSV as text, so that a label stays one."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def compare(published: pd.DataFrame, found: pd.DataFrame, *, older: bool) -> Comparison:
    """If `older`, what has been added since the table was published is left out."""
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
    if masked_apart:  # and so recomputed with nothing masked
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
    a, b = published[column], found[column]
    same = ((a == b).fillna(False) | (a.isna() & b.isna())).to_numpy(bool)
    if same.all() or column in (*_LABELS, "id", "row"):
        return np.where(same, 0.0, np.inf)
    a, b = (pd.to_numeric(each, errors="coerce").astype(float) for each in (a, b))
    sizes = b.abs().where(b != 0)
    usual = sizes.groupby([found[name] for name in _ANALYSIS]).transform("median")
    gaps = (a - b).abs() / np.fmax(np.fmax(a.abs(), sizes), usual)
    return np.where(same | (a == b), 0.0, gaps.fillna(np.inf))


def _at(published: pd.DataFrame, found: pd.DataFrame, column: str, row: int) -> str:
    if "row" in published:  # whose cells are a patient's
        return f"`{column}` differs"
    where = ", ".join(str(found[name][row]) for name in _LABELS if name in found)
    return (
        f"`{column}` ({where}) is {published[column][row] or 'empty'}, but recomputes "
        f"to {found[column][row] or 'nothing'}"
    )
