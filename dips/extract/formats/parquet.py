"""This module reads an extract from a Parquet file, or from a folder of them.

The files of a folder need agree only on the columns that the study uses.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet

from dips.config.settings import FileSettings
from dips.errors import DipsError
from dips.extract.checksum import files_under
from dips.extract.formats.columnar import arrow_parts
from dips.extract.limits import check_size
from dips.extract.table import Chooser, Table, header_names

_MARK = b"PAR1"  # at both ends of a file
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


class _Part:
    """This class reads one Parquet file, which may be part of a partitioned folder.

    A folder named `key=value` on the file's path gives it a constant column `key`.
    """

    def __init__(self, path: Path, top: Path) -> None:
        self.path, relative = path, path.relative_to(top)
        self.subject = "it" if path == top else f"its file {str(relative)!r}"
        pairs = (unquote(folder).partition("=") for folder in relative.parts[:-1])
        self.keys = {key: value for key, equals, value in pairs if equals}
        self._check_marks()
        with self._reading("is damaged"):
            self.metadata = pyarrow.parquet.read_metadata(path)
            self.names = self.metadata.schema.to_arrow_schema().names

    def _check_marks(self) -> None:
        """Refuse a file that does not both start and end with Parquet's signature."""
        with self.path.open("rb") as stream:
            start = stream.read(len(_MARK))
            stream.seek(max(stream.seek(0, os.SEEK_END) - len(_MARK), len(start)))
            end = stream.read()
        if start != _MARK:
            raise DipsError(
                f"{self.subject} is {'not Parquet' if start else 'empty'}. A folder is "
                "read as Parquet: remove that file, start its name with _, or set "
                "`input` to a single file."
            )
        if end != _MARK:
            raise DipsError(f"{self.subject} is truncated. Copy it again.")

    @contextmanager
    def _reading(self, fault: str) -> Iterator[None]:
        """Turn a failure to read the Parquet file into an error for the user."""
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            raise DipsError(
                f"{self.subject} {fault} ({str(error).strip()[:300]}). Copy or export "
                "it again."
            ) from None

    def column(self, name: str) -> pa.Table:
        """Read one column, from the file or else from a `key=value` folder's name."""
        if name in self.names:
            with (
                self._reading(f"cannot give its column {name!r}"),
                pyarrow.parquet.ParquetFile(self.path, metadata=self.metadata) as file,
            ):
                return file.read([name]).select([name]).replace_schema_metadata()
        return self._key(name, self.metadata.num_rows)

    def batches(self, names: list[str], rows: int) -> Iterator[pa.Table]:
        """Yield the named columns of the file, in batches of at most `rows` rows."""
        own = [name for name in names if name in self.names]
        with (
            self._reading("is damaged"),
            pyarrow.parquet.ParquetFile(self.path, pre_buffer=False) as file,
        ):
            for batch in _in_batches(file, own, rows):
                yield pa.table(
                    {
                        name: batch[name]
                        if name in own
                        else self._key(name, len(batch))[0]
                        for name in names
                    }
                )

    def _key(self, name: str, rows: int) -> pa.Table:
        """Return the constant column given by a `key=value` folder above the file.

        If there is no such folder, the file is refused for lacking the column.
        """
        if name not in self.keys:
            raise DipsError(
                f"{self.subject} lacks the column {name!r}, which other files have. "
                "Export them alike, or list the column under `exclude`."
            )
        value = None if self.keys[name] == _NULL_KEY else self.keys[name]
        cells = pa.repeat(pa.scalar(value, pa.string()), rows)
        return pa.table({name: cells})


def _in_batches(
    file: pyarrow.parquet.ParquetFile, columns: list[str], rows: int
) -> Iterator[pa.Table | pa.RecordBatch]:
    """Yield a file's rows. A row group that is read whole takes a third less time."""
    for at in range(file.num_row_groups):
        size = file.metadata.row_group(at).num_rows
        if size > rows or not columns:
            yield from file.iter_batches(rows, [at], columns, use_threads=False)
        elif size:
            yield file.read_row_group(at, columns, use_threads=False)


def read_parquet(path: Path, settings: FileSettings, choose: Chooser) -> Table:
    parts, stored = _parts_and_names(path)
    names, rows = header_names(stored), sum(p.metadata.num_rows for p in parts)
    check_size(rows, len(choose(names)), settings.max_memory_gb)
    return Table(names, rows, lambda at: _joined(parts, stored[at]))


def parquet_parts(path: Path, choose: Chooser, rows: int) -> Iterator[Table]:
    """Read a Parquet file or folder as a series of tables of about `rows` rows."""
    parts, stored = _parts_and_names(path)
    chosen = choose(names := header_names(stored))
    batches = (b for p in parts for b in p.batches([stored[at] for at in chosen], rows))
    return arrow_parts(names, chosen, batches, rows)


def _parts_and_names(path: Path) -> tuple[list[_Part], list[str]]:
    """Return the Parquet files at a path, and the names of all their columns.

    Files and folders whose names start with "." or "_" are skipped. So are files
    without rows, unless no file has any.
    """
    files = sorted(
        (
            file
            for file in files_under(path)
            if not any(part[0] in "._" for part in file.relative_to(path).parts)
        ),
        key=str,
    )
    if not files:
        raise DipsError("the folder holds no Parquet file. Check `input`.")
    parts = [_Part(file, path) for file in files]
    parts = [part for part in parts if part.metadata.num_rows] or parts
    every = dict.fromkeys(name for p in parts for name in (*p.names, *p.keys))
    return parts, parts[0].names + [n for n in every if n not in parts[0].names]


def _joined(parts: list[_Part], name: str) -> pa.Array:
    """Concatenate one column across all the Parquet files, reconciling its types."""
    pieces = [part.column(name) for part in parts]
    try:
        table = pa.concat_tables(pieces, promote_options="permissive")
    except pa.ArrowException:
        # Numbers in one file and text in another are then read as a CSV's would be.
        as_text = pa.schema({name: pa.large_string()})
        try:
            table = pa.concat_tables(piece.cast(as_text) for piece in pieces)
        except pa.ArrowException as error:
            raise DipsError(
                f"its files disagree on the type of column {name!r} ({error}). Export "
                "them alike, or list the column under `exclude`."
            ) from None
    column = table.column(0).combine_chunks()
    if all(re.fullmatch(rf"-?\d+|{_NULL_KEY}", p.keys.get(name, "")) for p in parts):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.int32())
    return column
