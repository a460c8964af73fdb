"""Choosing the reader for a file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dips.config.settings import FileSettings
from dips.errors import DipsError, suggestion
from dips.extract.formats.columnar import feather_parts, read_feather
from dips.extract.formats.delimited import delimited_parts, read_delimited
from dips.extract.formats.excel import is_workbook, read_excel
from dips.extract.formats.parquet import parquet_parts, read_parquet
from dips.extract.formats.r import read_r
from dips.extract.formats.signatures import START_BYTES, format_of, unread_format
from dips.extract.formats.statistical import PROGRAMS, read_statistical
from dips.extract.formats.streams import open_bytes
from dips.extract.table import Chooser, Table


def read_file(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser
) -> Table:
    """`hints` are names from the config, which help to find the header."""
    with _explained(path):
        return _whole(_format(path), path, settings, hints, choose)


def read_in_parts(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser, rows: int
) -> Iterator[Table]:
    """About so many rows at a time, where the format allows, and otherwise whole."""
    with _explained(path):
        found = _format(path)
        if found == "text":
            yield from delimited_parts(path, settings, hints, choose, rows)
        elif found == "Parquet":
            yield from parquet_parts(path, choose, rows)
        elif found == "Feather":
            yield from feather_parts(path, settings, choose, rows)
        else:
            yield _whole(found, path, settings, hints, choose)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    if not path.exists():
        beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        raise DipsError(
            f"no such file.{suggestion(path.name, beside)} Check `input`; a relative "
            "path starts at the working directory."
        )
    try:
        yield
    except OSError as error:
        raise DipsError(f"it cannot be read ({error}). Check `input`.") from None


def _format(path: Path) -> str:
    if path.is_dir():
        return "Parquet"
    with path.open("rb") as stream:
        found = format_of(stream.read(START_BYTES))
    if found in ("Parquet", "Feather", *PROGRAMS):
        return str(found)
    if found == "old Excel" or (found == "zip" and is_workbook(path)):
        return "Excel"
    with open_bytes(path) as stream:
        start = stream.read(START_BYTES)
    if (inner := format_of(start)) and inner != "R":
        raise DipsError(f"it is a compressed {inner} file. Unpack it first.")
    if not inner and (unread := unread_format(start)):
        raise DipsError(f"it is {unread}")
    return inner or "text"


def _whole(
    found: str, path: Path, settings: FileSettings, hints: list[str], choose: Chooser
) -> Table:
    if found in PROGRAMS:
        return read_statistical(path, PROGRAMS[found], settings, choose)
    if found in ("Parquet", "Feather"):
        read = read_parquet if found == "Parquet" else read_feather
        return read(path, settings, choose)
    by_header = {"Excel": read_excel, "R": read_r, "text": read_delimited}[found]
    return by_header(path, settings, hints, choose)
