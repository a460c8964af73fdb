"""This module reads an extract from a Feather file or an Arrow table."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.feather

from dips.config.settings import FileSettings
from dips.errors import DipsError
from dips.extract.limits import check_size
from dips.extract.table import Chooser, Table, batched, header_names

if TYPE_CHECKING:
    import pandas as pd


_FILE_MARKS = (b"ARROW1", b"FEA1")  # at both ends of a file, but not of an Arrow stream


def read_feather(path: Path, settings: FileSettings, choose: Chooser) -> Table:
    with pa.memory_map(str(path)) as source:
        start, end = source.read_at(6, 0), source.read_at(6, max(source.size() - 6, 0))
        mark = next((mark for mark in _FILE_MARKS if start.startswith(mark)), b"")
        if not end.endswith(mark):
            raise DipsError("it is truncated. Copy it again.")
        try:
            if mark == b"ARROW1":
                return _by_column(path, settings, choose)
            whole = (
                pyarrow.feather.read_table(path)
                if mark
                else pa.ipc.open_stream(source).read_all()
            )
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from None
    return read_arrow(whole, settings, choose)


def read_arrow(whole: pa.Table, settings: FileSettings, choose: Chooser) -> Table:
    names = header_names(whole.column_names)
    check_size(whole.num_rows, len(choose(names)), settings.max_memory_gb)
    return Table(
        names,
        whole.num_rows,
        lambda at: whole.column(at).combine_chunks(),
        factors=_factors(whole.schema),
    )


def _by_column(path: Path, settings: FileSettings, choose: Chooser) -> Table:
    """Return a Feather file as a table that reads each column only on request."""
    with pa.memory_map(str(path)) as source:
        schema = pa.ipc.open_file(source).schema
    names = header_names(schema.names)
    chosen = choose(names)

    def take(at: int) -> pa.Array:
        try:
            return pyarrow.feather.read_table(path, [at]).column(0).combine_chunks()
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from None

    rows = len(take(chosen[0] if chosen else 0)) if names else 0
    check_size(rows, len(chosen), settings.max_memory_gb)
    return Table(names, rows, take, factors=_factors(schema))


def feather_parts(
    path: Path, settings: FileSettings, choose: Chooser, rows: int
) -> Iterator[Table]:
    """Read a Feather file as a series of tables, each of about `rows` rows or more.

    A file in an older layout comes whole.
    """
    with pa.memory_map(str(path)) as source:
        if source.read_at(6, 0) != source.read_at(6, source.size() - 6):
            yield read_feather(path, settings, choose)  # an older kind, or truncated
            return
        try:
            file = pa.ipc.open_file(source)
            chosen = choose(names := header_names(file.schema.names))
            batches = (
                pa.table(file.get_batch(at).select(chosen))
                for at in range(file.num_record_batches)
            )
            yield from arrow_parts(names, chosen, batches, rows)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from None


def arrow_parts(
    names: list[str], chosen: list[int], batches: Iterable[pa.Table], rows: int
) -> Iterator[Table]:
    """Turn Arrow batches of the chosen columns into a series of tables.

    Small consecutive batches with the same column types are joined until they have
    `rows` rows.
    """
    done = 0
    for _, alike in groupby(batches, key=lambda batch: batch.schema.types):
        for some in batched(alike, len, rows):
            whole = pa.concat_tables(some)
            own = dict(zip(chosen, whole.columns, strict=True))
            lines = done + 1 + np.arange(len(whole))
            yield Table(names, len(whole), partial(_in_one_piece, own), lines=lines)
            done += len(whole)


def _in_one_piece(columns: dict[int, pa.ChunkedArray], at: int) -> pa.Array:
    column = columns[at]  # of which `combine_chunks` would copy even a single chunk
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _damaged(error: Exception) -> DipsError:
    return DipsError(
        f"it is a damaged Feather file ({error}). Copy or export it again."
    )


def _factors(schema: pa.Schema) -> set[int]:
    """Return the positions of the dictionary-encoded columns, which are categories."""
    return {at for at, kind in enumerate(schema.types) if pa.types.is_dictionary(kind)}


def series_to_arrow(series: pd.Series) -> pa.Array:
    """Convert a pandas series to an Arrow array, as text if its types are mixed."""
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):  # mixed Python objects
        cells = zip(series, series.isna(), strict=True)
        array = pa.array(
            [None if gap else str(cell) for cell, gap in cells], pa.string()
        )
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
