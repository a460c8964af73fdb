"""This module defines `dips.load`, which reads a results folder back as a `Result`."""

import os
import warnings
from pathlib import Path

import pandas as pd
import pyarrow as pa

from dips.errors import DipsError, DipsWarning, listing
from dips.outputs.files import (
    OPTIONAL_TABLES,
    PATIENT_ROWS,
    PROVENANCE,
    SENSITIVITY,
    TABLES,
    VERDICT,
    inert,
)
from dips.outputs.result import Result
from dips.outputs.results_folder import ledger
from dips.outputs.tables.comparison import read_table
from dips.outputs.tables.verdict import verdict_of_warnings

# These columns hold text, even where it looks like a number or like "NA".
_TEXT = {
    *("variant", "outcome", "subgroup", "reference", "column", "estimator", "estimand"),
    *("measure", "model", "term", "covariate", "step", "arm", "benchmark"),
    *("check", "status", "finding", "advice"),
}
_TRUTHS = {"True": True, "False": False}


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a results folder that `dips run` or `Result.save` wrote, in any release.

    Nothing is fitted again, and the extract is not needed.

    Returns:
        A `Result`, whose tables are the folder's, with the columns of the release that
        wrote them. `weights` is empty if weights.parquet has been removed.

    Raises:
        DipsError: If the folder is not one of results, or lacks a table.

    Warns:
        DipsWarning: If a file has been changed since dips wrote it.
    """
    path = Path(folder).expanduser()
    provenance, recorded = ledger.readable_provenance(path), ledger.recorded(path)
    # Without checksums, only its content tells dips's file from a user's of that name.
    written = recorded.keys() or {*ledger.owned(path)}
    files = {name: name for name in TABLES}
    for name in SENSITIVITY, VERDICT, *OPTIONAL_TABLES:
        own = written & {name, ledger.SECOND_NAMES.get(name, name)}
        files |= {name: min(own)} if own else {}
    tables = {Path(name).stem: _table(path / own) for name, own in files.items()}
    here = {own for own in (*files.values(), PROVENANCE) if (path / own).exists()}
    if recorded and (changed := here - {*ledger.owned(path)}):
        warnings.warn(
            f"In {path}, {listing(sorted(changed))} changed after dips wrote the "
            "results. `dips verify` says whether the figures are still right.",
            DipsWarning,
            stacklevel=2,
        )
    tables.setdefault("verdict", verdict_of_warnings(provenance["warnings"]))
    return Result(**tables, provenance=provenance, report_data=None)


def _table(path: Path) -> pd.DataFrame:
    """Read a published table with the types that it had before it was written."""
    if path.name == PATIENT_ROWS and not path.exists():
        return pd.DataFrame()
    try:
        table = read_table(path)
        return table if path.suffix == ".parquet" else table.apply(_typed)
    except (OSError, ValueError, pa.ArrowException):
        raise DipsError(
            f"{path} is missing, or is not as dips wrote it. Put it back, or run the "
            "study again."
        ) from None


def _typed(cells: pd.Series) -> pd.Series:
    if cells.name in _TEXT:
        texts = cells.map(lambda cell: cell[1:] if inert(cell[1:]) == cell else cell)
        return texts.where(texts != "") if cells.name == "benchmark" else texts
    if len(cells) and cells.isin(_TRUTHS).all():
        return cells.map(_TRUTHS)
    # Python's own conversion, unlike pandas's, gives back every last digit.
    are_whole = len(cells) and cells.str.fullmatch(r"-?\d+").all()
    return cells.map(int if are_whole else lambda cell: float(cell or "nan"))
