"""The names of the published files, and how a table is written."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dips.core.writing import atomic

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
TABLES = (
    "summary.csv",
    "subgroup_differences.csv",
    "coefficients.csv",
    "balance.csv",
    "cohort_flow.csv",
    "weights.parquet",
    "replicates.parquet",
)
SENSITIVITY = "sensitivity.csv"  # which format 1 and some of format 2 lack
# Each is written only under that key of the config.
OPTIONAL_TABLES = {
    "curves.csv": "horizon",
    "calibration.csv": "negative_controls",
    "imputations.csv": "imputation",
}
PROVENANCE, REPORT, CHECKSUMS = "provenance.json", "report.html", "checksums.sha256"
CONFIG, REQUIREMENTS = "config.yaml", "requirements.txt"
PATIENT_ROWS = "weights.parquet"
SIGNATURE = "# Written by dips"  # opens the config and the requirements

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def inert(cell: Any) -> Any:
    """Text that a spreadsheet will show and not run."""
    runs = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if runs else cell


def table_bytes(table: pd.DataFrame, name: str) -> bytes:
    stream = io.BytesIO()
    if name.endswith(".parquet"):
        table.to_parquet(stream, index=False)
    else:
        text = table.select_dtypes(exclude=["number", "bool"])
        safe = table.assign(**{column: text[column].map(inert) for column in text})
        safe.to_csv(stream, index=False, lineterminator="\n")
    return stream.getvalue()


def write_table(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as stream:
        stream.write(table_bytes(table, path.name))
