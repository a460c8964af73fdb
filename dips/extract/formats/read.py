"""Choosing the reader for a file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from dips.errors import DipsError, suggestion
from dips.extract.formats.columnar import read_feather
from dips.extract.formats.delimited import read_delimited
from dips.extract.formats.excel import is_workbook, read_excel
from dips.extract.formats.parquet import read_parquet
from dips.extract.formats.r import read_r
from dips.extract.formats.signatures import START_BYTES, format_of, unread_format
from dips.extract.formats.statistical import PROGRAMS, read_statistical
from dips.extract.formats.streams import open_bytes
from dips.extract.table import Chooser, Table

if TYPE_CHECKING:
    from dips.config.keys import Config


def read_file(path: Path, settings: Config, hints: list[str], choose: Chooser) -> Table:
    """`hints` are names from the config, which help to find the header."""
    if not path.exists():
        beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        raise DipsError(
            f"no such file.{suggestion(path.name, beside)} Check `input`; a relative "
            "path starts at the working directory."
        )
    try:
        return _by_content(path, settings, hints, choose)
    except OSError as error:
        raise DipsError(f"it cannot be read ({error}). Check `input`.") from None


def _by_content(
    path: Path, settings: Config, hints: list[str], choose: Chooser
) -> Table:
    if path.is_dir():
        return read_parquet(path, settings, choose)
    with path.open("rb") as stream:
        start = stream.read(START_BYTES)
    found = format_of(start)
    if found == "Parquet":
        return read_parquet(path, settings, choose)
    if found == "Feather":
        return read_feather(path, settings, choose)
    if found in PROGRAMS:
        return read_statistical(path, PROGRAMS[found], settings, choose)
    if found == "old Excel" or (found == "zip" and is_workbook(path)):
        return read_excel(path, settings, hints, choose)
    with open_bytes(path) as stream:
        start = stream.read(START_BYTES)
    if (inner := format_of(start)) == "R":
        return read_r(path, settings, hints, choose)
    if inner:
        raise DipsError(f"it is a compressed {inner} file. Unpack it first.")
    if unread := unread_format(start):
        raise DipsError(f"it is {unread}")
    return read_delimited(path, settings, hints, choose)
