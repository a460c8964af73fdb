"""SAS, Stata and SPSS files. Declared missing codes arrive as missing."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyreadstat

from dips.errors import DipsError
from dips.extract.formats.columnar import series_to_arrow
from dips.extract.limits import check_size
from dips.extract.table import Chooser, Table, header_names

if TYPE_CHECKING:
    from dips.config.keys import Config

READERS: dict[str, Any] = {
    ".sas7bdat": pyreadstat.read_sas7bdat,
    ".xpt": pyreadstat.read_xport,
    ".dta": pyreadstat.read_dta,
    ".sav": pyreadstat.read_sav,
    ".zsav": pyreadstat.read_sav,
}
_FAILURES = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError)
_XPORT_RECORD = 80


def read_statistical(path: Path, settings: Config, choose: Chooser) -> Table:
    ending = path.suffix.lower()
    try:
        # A transport file has no row count, so its length is the only evidence.
        if ending == ".xpt" and path.stat().st_size % _XPORT_RECORD:
            raise pyreadstat.ReadstatError("it ends in the middle of a record")
        try:
            return _read(path, settings, choose, settings.encoding)
        except UnicodeDecodeError:
            table = _read(path, settings, choose, "WINDOWS-1252")
            table.warnings.append(
                "The extract does not state its encoding and was read as cp1252. "
                "If labels look garbled, set `encoding`."
            )
            return table
    except _FAILURES as error:
        raise DipsError(
            f"it is truncated or is not a {ending} file ({error}). Copy it again, or "
            "set `encoding` if the message is about characters."
        ) from None


def _read(path: Path, settings: Config, choose: Chooser, encoding: str | None) -> Table:
    read = READERS[path.suffix.lower()]
    _, described = read(path, metadataonly=True, encoding=encoding)
    stored = described.column_names
    names = header_names(stored)
    chosen = choose(names)
    check_size(described.number_rows or 0, len(chosen), settings.max_memory_gb)
    wanted = [stored[column] for column in chosen] or stored[:1]
    frame, meta = read(path, usecols=wanted, encoding=encoding)
    if len(frame) < (described.number_rows or 0):
        raise pyreadstat.ReadstatError(f"{len(frame)} of {described.number_rows} rows")
    labels = meta.variable_value_labels | _catalog_labels(path, meta)
    return Table(
        names,
        len(frame),
        lambda column: series_to_arrow(frame.pop(stored[column])),
        {c: labels[stored[c]] for c in chosen if stored[c] in labels},
    )


def catalog_of(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    if path.suffix.lower() != ".sas7bdat":
        return None
    beside = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    return next((catalog for catalog in beside if catalog.is_file()), None)


def _catalog_labels(path: Path, meta: Any) -> dict[str, Any]:
    catalog = catalog_of(path)
    if catalog is None:
        return {}
    formats = pyreadstat.read_sas7bcat(catalog)[1].value_labels
    used = meta.variable_to_label.items()
    return {column: formats[name] for column, name in used if name in formats}
