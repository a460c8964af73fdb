"""This module keeps the cleaned cohort's two tables in Parquet files."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from dips.core.parallel import in_order
from dips.core.writing import atomic
from dips.extract.cleaned import code_table
from dips.extract.cleaned.cohort_table import ids_by_row
from dips.extract.cleaned.names import CODES, COHORT, MARK

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True)
class CleanedFiles:
    """These are the two Parquet files in one `stages` folder."""

    folder: Path

    def write_cohort(self, table: pa.Table) -> None:
        # Measurements hardly compress, and trying would take a quarter of clean's time.
        packed = [f.name for f in table.schema if not pa.types.is_floating(f.type)]
        with atomic(self.folder / COHORT) as stream:
            pq.write_table(
                table.replace_schema_metadata(MARK),
                stream,
                use_dictionary=[name for name in packed if name != "row"],
                compression=dict.fromkeys(table.column_names, "none")
                | dict.fromkeys(packed, "snappy"),
                write_statistics=False,
            )

    def read_cohort(self) -> Iterator[pa.Table]:
        """Yield the cohort a few columns at a time, to keep memory low."""
        about = pq.read_metadata(self.folder / COHORT)
        width = max(_CELLS_AT_ONCE // max(about.num_rows, 1), 1)
        names = about.schema.to_arrow_schema().names

        def read(first: int) -> pa.Table:
            with pq.ParquetFile(self.folder / COHORT, metadata=about) as file:
                return file.read(names[first : first + width], use_threads=False)

        bytes_each = 32 * width * about.num_rows  # with the reader's own buffers
        return in_order(read, range(0, len(names), width), bytes_each)

    def read_ids(self) -> pa.Array:
        """Return the patients' IDs, by their rows in the extract."""
        with pq.ParquetFile(self.folder / COHORT) as file:
            table = file.read(["row", "id"], use_threads=False)
        return ids_by_row(table["row"].to_numpy(), table["id"])

    def write_codes(self, batches: Iterable[pa.RecordBatch]) -> None:
        schema = code_table.SCHEMA.with_metadata(MARK)
        with (
            atomic(self.folder / CODES) as stream,
            pq.ParquetWriter(stream, schema, use_dictionary=["code"]) as writer,
        ):
            for batch in batches:
                writer.write_batch(batch)

    def read_codes(self) -> Iterator[pa.RecordBatch]:
        with pq.ParquetFile(self.folder / CODES) as file:
            for group in range(file.num_row_groups):
                yield from file.read_row_group(group, use_threads=False).to_batches()
