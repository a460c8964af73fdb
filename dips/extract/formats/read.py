"""This module works out a file's format, and calls the reader for that format."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dips.config.settings import FileSettings
from dips.errors import DipsError, suggestion
from dips.extract.formats.columnar import feather_parts, read_feather
from dips.extract.formats.delimited import (
    delimited_parts,
    delimited_start,
    read_delimited,
)
from dips.extract.formats.excel import is_workbook, read_excel
from dips.extract.formats.frames import frame_named, frame_parts, read_frame
from dips.extract.formats.parquet import parquet_parts, read_parquet
from dips.extract.formats.r import read_r
from dips.extract.formats.signatures import START_BYTES, format_of, unread_format
from dips.extract.formats.statistical import PROGRAMS, read_statistical
from dips.extract.formats.streams import open_bytes
from dips.extract.table import Chooser, Table


def read_file(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser
) -> Table:
    """Read the chosen columns of a file, in any supported format, into a table.

    `hints` are column names from the config, which help to find the header.
    """
    if (frame := frame_named(path)) is not None:
        return read_frame(frame, settings, choose)
    with _explained(path):
        return _whole(_format(path), path, settings, hints, choose)


def read_in_parts(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser, rows: int
) -> Iterator[Table]:
    """Read a file as a series of tables, each of about `rows` rows.

    Only text, Parquet, Feather and data frames can be read in parts. Any other format
    comes whole, as one table.
    """
    if (frame := frame_named(path)) is not None:
        yield from frame_parts(frame, settings, choose, rows)
        return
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


def read_start(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser, rows: int
) -> Table | None:
    """Read about the first `rows` rows of a file, or None if it can only come whole."""
    if (frame := frame_named(path)) is not None:
        return next(frame_parts(frame, settings, choose, rows))
    with _explained(path):
        found = _format(path)
        if found == "text":
            return delimited_start(path, settings, hints, choose, rows)
    if found in ("Parquet", "Feather"):
        return next(read_in_parts(path, settings, hints, choose, rows), None)
    return None


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """Turn a missing or unreadable file into an error that says what to fix."""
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
    """Return the name of a file's format, judging by its content.

    A folder is taken for Parquet, and a file with no known signature for text. A format
    that is known but cannot be read is refused.
    """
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
    """Read a whole file into one table, with the reader for the format `found`."""
    if found in PROGRAMS:
        return read_statistical(path, PROGRAMS[found], settings, choose)
    if found in ("Parquet", "Feather"):
        read = read_parquet if found == "Parquet" else read_feather
        return read(path, settings, choose)
    by_header = {"Excel": read_excel, "R": read_r, "text": read_delimited}[found]
    return by_header(path, settings, hints, choose)
