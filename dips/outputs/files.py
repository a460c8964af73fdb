"""This module names the published files, and writes a table as CSV or Parquet."""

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
SENSITIVITY = "sensitivity.csv"  # absent from format 1 and early format 2 folders
VERDICT = (
    "verdict.csv"  # likewise; it is sentences, which `dips verify` does not compare
)
# Each of these tables is written only if the config sets the key beside it.
OPTIONAL_TABLES = {
    "curves.csv": "horizon",
    "calibration.csv": "negative_controls",
    "imputations.csv": "imputation",
    "attrition.csv": "cohort",
    "subgroup_tests.csv": "subgroups",
    "variants.csv": "variants",
}
PROVENANCE, REPORT, CHECKSUMS = "provenance.json", "report.html", "checksums.sha256"
MANUSCRIPT = "report.docx"
CONFIG, REQUIREMENTS = "config.yaml", "requirements.txt"
PATIENT_ROWS = "weights.parquet"
SIGNATURE = "# Written by dips"  # how config.yaml and requirements.txt begin

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def inert(cell: Any) -> Any:
    """Prefix an apostrophe to text that a spreadsheet would run as a formula.

    Any other cell is returned unchanged.
    """
    runs = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if runs else cell


def table_bytes(table: pd.DataFrame, name: str) -> bytes:
    """Encode a table as Parquet or as CSV, according to the file's name."""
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
