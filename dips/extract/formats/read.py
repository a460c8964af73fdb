"""Choosing the reader for a file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from dips.errors import DipsError, suggestion
from dips.extract.formats.columnar import read_parquet
from dips.extract.formats.delimited import read_delimited
from dips.extract.formats.excel import read_excel
from dips.extract.formats.statistical import READERS, read_statistical
from dips.extract.table import Chooser, Table

if TYPE_CHECKING:
    from dips.config.keys import Config

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def read_file(path: Path, settings: Config, hints: list[str], choose: Chooser) -> Table:
    """`hints` are names from the config, which help to find the header."""
    if not path.exists():
        beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        raise DipsError(
            f"no such file.{suggestion(path.name, beside)} Check `input`; a relative "
            "path starts at the working directory."
        )
    try:
        if path.is_dir():
            return read_parquet(path, settings, choose)
        with path.open("rb") as stream:
            start = stream.read(4)
        ending = path.suffix.lower()
        if start == b"PAR1" or ending == ".parquet":
            return read_parquet(path, settings, choose)
        if ending in READERS:
            return read_statistical(path, settings, choose)
        # Many systems call their tab-delimited text .xls.
        if start == _OLD_EXCEL or (start[:2] == b"PK" and ending in _WORKBOOKS):
            return read_excel(path, settings, hints, choose)
        return read_delimited(path, settings, hints, choose)
    except OSError as error:
        raise DipsError(f"it cannot be read ({error}). Check `input`.") from None
