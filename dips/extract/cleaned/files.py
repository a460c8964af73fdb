"""This module keeps the cleaned cohort's two tables in Parquet files."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from dips.core.writing import atomic
from dips.extract.cleaned import code_table
from dips.extract.cleaned.cohort_table import ids_by_row
from dips.extract.cleaned.names import CODES, COHORT, MARK


@dataclass(frozen=True)
class CleanedFiles:
    """These are the two Parquet files in one `stages` folder."""

    folder: Path

    def write_cohort(self, table: pa.Table) -> None:
        # On numbers that seldom repeat, trying a dictionary only takes time.
        repeating = [f.name for f in table.schema if not pa.types.is_floating(f.type)]
        with atomic(self.folder / COHORT) as stream:
            pq.write_table(
                table.replace_schema_metadata(MARK),
                stream,
                use_dictionary=repeating[1:],
                write_statistics=False,
            )

    def read_cohort(self) -> pa.Table:
        with pq.ParquetFile(self.folder / COHORT) as file:
            return file.read(use_threads=False)

    def read_ids(self) -> pa.Array:
        """Return the patients' IDs, by their rows in the extract."""
        with pq.ParquetFile(self.folder / COHORT) as file:
            return ids_by_row(file.read(["row", "id"], use_threads=False))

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
