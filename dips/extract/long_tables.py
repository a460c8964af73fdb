"""This module reads the named columns of a long table, a part at a time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from dips.config.settings import FileKeys, TableSettings
from dips.core.globs import is_file_glob, paths_named
from dips.errors import DipsError
from dips.extract.formats.read import read_in_parts
from dips.extract.header import Header
from dips.extract.roles import columns_named
from dips.extract.table import Chooser, Table

ROWS_A_PART = 2**19
CODE_TABLE = "the code table"


class Part(NamedTuple):
    """A part is some consecutive rows of one of a table's files."""

    path: Path
    table: Table
    columns: dict[str, int]  # the position of the column that each config key names

    def take(self, key: str) -> pa.Array:
        return self.table.take(self.columns[key])

    def name(self, key: str) -> str:
        return self.table.names[self.columns[key]]


@contextmanager
def blaming(kind: str, file: str | Path) -> Iterator[None]:
    """Say, in any error that this block raises, which table's file it is about."""
    try:
        yield
    except DipsError as error:
        own = (problem.replace("`input`", "`file`") for problem in error.problems)
        raise DipsError(*(f"in {kind} {file}, {each}" for each in own)) from None


def files_of(file: str, kind: str) -> list[Path]:
    """List the files of a table, and refuse a glob that matches none."""
    paths = paths_named(file)
    if is_file_glob(file) and not paths[0].exists():
        raise DipsError(
            f"in {kind} {file}, no such file, nor any that fits it as a pattern. Check "
            "`file`; a relative path starts at the working directory."
        )
    return paths


def parts_of(
    path: Path,
    keys: FileKeys,
    wanted: Mapping[str, str],
    settings: TableSettings,
    more: Callable[[list[str]], list[int]] = lambda _: [],
) -> Iterator[Part]:
    """Yield the parts of one file. `wanted` maps config keys to their columns' names.

    A key that ends in ? may have no column. `more` is given the header, and returns the
    positions of any other columns to read.
    """
    columns: dict[str, int] = {}

    def choose(names: list[str]) -> list[int]:
        present = {
            key.removesuffix("?"): name
            for key, name in wanted.items()
            if not key.endswith("?") or Header(names).fits(name)
        }
        columns.update(columns_named(names, present))
        return sorted({*columns.values(), *more(names)})

    reading, hints = settings.for_file(keys), [*wanted.values()]
    for table in read_in_parts(path, reading, hints, Chooser(choose), 2 * ROWS_A_PART):
        yield Part(path, table, columns)
