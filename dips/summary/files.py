"""The names of the published files, and how a table is written."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from dips.artifacts import atomic

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
TABLES = (
    "summary.csv",
    "subgroup_differences.csv",
    "coefficients.csv",
    "balance.csv",
    "cohort_flow.csv",
    "weights.parquet",
    "replicates.parquet",
)
PUBLISHED = (*TABLES, "provenance.json")

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def inert(cell: Any) -> Any:
    """Text that a spreadsheet will show and not run."""
    runs = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if runs else cell


def write_table(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as stream:
        if path.suffix == ".parquet":
            table.to_parquet(stream, index=False)
            return
        text = table.select_dtypes(exclude=["number", "bool"])
        safe = table.assign(**{name: text[name].map(inert) for name in text})
        safe.to_csv(stream, index=False, lineterminator="\n")
