"""This module runs SQL in DuckDB, on tables that are held in memory.

No file's or column's name reaches the engine, and values reach it only as parameters.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from dips.core.parallel import threads_in_use
from dips.errors import DipsError

if TYPE_CHECKING:
    import duckdb

_LEAST_MB = 200  # which DuckDB needs for its buffers, however small the tables


class Engine:
    """An engine is one connection, with the values that its queries may name."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection
        self.values: dict[str, object] = {}

    def add(self, **tables: pa.Table) -> None:
        for name, table in tables.items():
            self._connection.register(name, table)

    def run(self, *statements: str) -> None:
        for statement in statements:
            self._connection.execute(statement, self._named_in(statement, {}))

    def table(self, query: str, **values: object) -> pa.Table:
        named = self._named_in(query, values)
        return self._connection.sql(query, params=named).to_arrow_table()

    def row(self, query: str, **values: object) -> dict[str, int]:
        """Return the only row of a query, by the names of its columns."""
        [found] = self.table(query, **values).to_pylist()
        return dict(found)

    def _named_in(self, query: str, values: Mapping[str, object]) -> dict[str, object]:
        """Return only the values that a query names, since DuckDB refuses any more."""
        every = {**self.values, **values}
        return {name: every[name] for name in re.findall(r"\$(\w+)", query)}


@contextmanager
def engine(max_memory_gb: float, spill: Path | None = None) -> Iterator[Engine]:
    """Start an engine that may write what it cannot hold to the folder `spill`.

    That folder then holds patient rows, and is removed afterwards. Without one, nothing
    is ever written.
    """
    import duckdb  # which takes a fifth of a second, so only for a study that needs it

    options: dict[str, str | bool | int | float | list[str]] = {
        "threads": threads_in_use(),
        "memory_limit": f"{max(max_memory_gb * 1024, _LEAST_MB):.0f}MiB",
        "temp_directory": str(spill.absolute()) if spill else "",
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    try:
        with closing(duckdb.connect(config=options)) as connection:
            connection.execute("SET enable_progress_bar = false")
            connection.execute("SET python_enable_replacements = false")
            yield Engine(connection)
    except duckdb.OutOfMemoryException:
        raise DipsError(
            f"joining the tables needs more than `max_memory_gb` ({max_memory_gb:g}). "
            "Raise that key if the machine has the memory."
            + " Or use `dips run`, which can spill to the disk."
            * (not spill)
        ) from None
    except duckdb.IOException as error:
        raise OSError(str(error)) from None
    finally:
        if spill:
            shutil.rmtree(spill, ignore_errors=True)
