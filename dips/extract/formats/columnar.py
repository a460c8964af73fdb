"""Parquet files and folders, and data frames."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.dataset

from dips.errors import DipsError
from dips.extract.limits import check_size
from dips.extract.table import Chooser, Table, header_names

if TYPE_CHECKING:
    import pandas as pd

    from dips.config.keys import Config


def read_parquet(path: Path, settings: Config, choose: Chooser) -> Table:
    def unreadable(error: Exception) -> DipsError:
        return DipsError(
            f"it is truncated or is not Parquet ({str(error)[:300]}). Copy it again. "
            "A folder must hold only Parquet files, with the same columns."
        )

    try:
        dataset = _dataset(path.resolve())
        rows = dataset.count_rows()
    except (pa.ArrowException, OSError) as error:
        raise unreadable(error) from None
    names = header_names(dataset.schema.names)
    check_size(rows, len(choose(names)), settings.max_memory_gb)

    def take(column: int) -> pa.Array:
        try:
            read = dataset.to_table({"it": pyarrow.dataset.field(column)})
        except (pa.ArrowException, OSError) as error:
            raise unreadable(error) from None
        return read.column(0).combine_chunks()

    return Table(names, rows, take)


def _dataset(path: Path) -> pyarrow.dataset.Dataset:
    if not path.is_dir():
        return pyarrow.dataset.dataset(path, format="parquet")
    dataset = pyarrow.dataset.dataset(path, format="parquet", partitioning="hive")
    # Left alone, the first file's types are forced on the rest.
    parts = [part.physical_schema for part in dataset.get_fragments()]
    if len({frozenset(part.names) for part in parts}) != 1:
        raise pa.ArrowInvalid("no files, or files whose columns differ")
    schema = pa.unify_schemas([dataset.schema, *parts], promote_options="permissive")
    return dataset.replace_schema(schema)


def read_frame(frame: pd.DataFrame, settings: Config, choose: Chooser) -> Table:
    names = header_names([str(name) for name in frame.columns])
    check_size(len(frame), len(choose(names)), settings.max_memory_gb)
    return Table(names, len(frame), lambda at: series_to_arrow(frame.iloc[:, at]))


def series_to_arrow(series: pd.Series) -> pa.Array:
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):  # mixed Python objects
        cells = zip(series, series.isna(), strict=True)
        array = pa.array(
            [None if gap else str(cell) for cell, gap in cells], pa.string()
        )
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
