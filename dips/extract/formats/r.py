"""This module reads a data frame from an R .rds or .RData file, running no R code."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dips.config.settings import FileSettings
from dips.errors import DipsError, listing
from dips.extract.columns.times import clock_text
from dips.extract.formats.grid import hints_found
from dips.extract.formats.streams import open_bytes
from dips.extract.limits import check_expansion, check_size
from dips.extract.table import Chooser, Table, header_names

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_MISSING_INTEGER64 = np.iinfo(np.int64).min


def read_r(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser
) -> Table:
    parsed = _parsed(path, settings.max_memory_gb)
    encoding = settings.encoding or parsed.extra.encoding or "utf-8"
    frame = _data_frame(parsed.object, encoding, hints)
    names = header_names(frame.names)
    columns = {at: _Vector(frame.node.value[at], encoding) for at in choose(names)}
    check_size(rows := frame.rows, len(columns), settings.max_memory_gb)
    return Table(
        names,
        rows,
        lambda at: columns[at].as_arrow(names[at], rows),
        {at: labels for at, column in columns.items() if (labels := column.labels)},
        factors={at for at, column in columns.items() if "factor" in column.classes},
    )


def _parsed(path: Path, max_memory_gb: float) -> Any:
    """Read a whole R file into a tree of R objects, within the limits on memory."""
    from rdata.parser import parse_data  # it brings xarray, which is slow to import

    data = bytearray()
    with open_bytes(path) as stream:
        while chunk := stream.read(2**24):
            data += chunk
            check_expansion(path.stat().st_size, len(data))
            if len(data) > max_memory_gb * 2**30 / 3:
                raise DipsError(
                    "an R file is read whole, and this one would need more than "
                    f"`max_memory_gb` ({max_memory_gb:g}). Save it as Parquet."
                )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns about the file's extension
            return parse_data(bytes(data))
    except Exception as error:  # the library has no error of its own
        raise DipsError(
            f"it is an R file that is incomplete, or holds an object that cannot be "
            f"read ({error!r:.200}). Save the data frame alone with saveRDS()."
        ) from None


def _tagged(node: Any, encoding: str) -> dict[str, _Vector]:
    """Convert an R pairlist to a dictionary from each name to its object.

    R keeps an object's attributes, and the objects of an .RData file, in pairlists. Any
    other object gives an empty dictionary.
    """
    found = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        name = symbol.value.value.decode(encoding, "replace")
        found[name], node = _Vector(node.value[0], encoding), node.value[1]
    return found


def _data_frame(top: Any, encoding: str, hints: list[str]) -> _Vector:
    """Return the data frame, among an R file's objects, that holds the extract.

    If there are several, it is the one with the most of the config's column names. A
    tie is refused.
    """
    objects = _tagged(top, encoding) or {"": _Vector(top, encoding)}
    frames = {
        name: each for name, each in objects.items() if "data.frame" in each.classes
    }
    if not frames:
        raise DipsError(
            "it is an R file, but holds no data frame. Save one with saveRDS()."
        )
    found = {name: hints_found(frame.names, hints) for name, frame in frames.items()}
    best = [name for name in frames if found[name] == max(found.values())]
    if len(best) > 1:
        raise DipsError(
            f"the extract could be any of its data frames {listing(best)}. Save the "
            "one that you mean with saveRDS()."
        )
    return frames[best[0]]


class _Vector:
    """This class wraps one parsed R object, such as a data frame or one of its columns.

    The rdata library's own conversion is not used, because it would drop dates and
    labels, and fail on a column that is not wanted.
    """

    def __init__(self, node: Any, encoding: str) -> None:
        self.node, self.encoding = node.referenced_object or node, encoding
        self.kind = self.node.info.type.name

    @property
    def attributes(self) -> Mapping[str, _Vector]:
        return _tagged(self.node.attributes, self.encoding)

    def _attribute(self, name: str) -> list[Any]:
        found = self.attributes.get(name)
        return [] if found is None else found.plain().to_pylist()

    @property
    def classes(self) -> list[str]:
        return self._attribute("class")

    @property
    def names(self) -> list[str]:
        return [name or "" for name in self._attribute("names")]

    @property
    def rows(self) -> int:
        """Return the number of rows of an R data frame."""
        names = self._attribute("row.names")
        # The numbers from 1 to n are stored as (NA, -n).
        return abs(names[1]) if len(names) == 2 and names[0] is None else len(names)

    @property
    def labels(self) -> dict[float | str, str]:
        """Return a column's value labels, as a mapping from code to label.

        R's haven package keeps those of SPSS, Stata and SAS in the attribute "labels".
        """
        if (found := self.attributes.get("labels")) is None:
            return {}
        pairs = zip(found.plain().to_pylist(), found.names, strict=False)
        return {code: label for code, label in pairs if code is not None}

    def plain(self) -> pa.Array:
        """Return an R vector's stored values, without decoding factors or dates."""
        value = self.node.value
        if self.kind == "STR":
            return pa.array(map(self._text, value), pa.large_string())
        if self.kind == "VEC":
            cells = [_Vector(cell, self.encoding).plain() for cell in value]
            return pa.array([cell.cast(pa.string()).to_pylist() for cell in cells])
        if self.kind == "NILVALUE":
            return pa.array([], pa.string())
        if self.kind not in ("LGL", "INT", "REAL"):
            raise pa.ArrowTypeError(self.kind)
        data = np.ma.getdata(value)
        data = data.astype(data.dtype.newbyteorder("="))
        if "integer64" in self.classes:
            data = data.view(np.int64)
            return pa.array(data, mask=data == _MISSING_INTEGER64)
        return pa.array(data, mask=np.ma.getmaskarray(value) | np.isnan(data))

    def _text(self, cell: Any) -> str | None:
        """Decode an R string by its encoding mark, or else by the file's encoding."""
        from rdata.parser import CharFlags

        if cell.value is None:
            return None
        marks = {CharFlags.UTF8: "utf-8", CharFlags.LATIN1: "cp1252"}
        marked = (name for mark, name in marks.items() if cell.info.gp & mark)
        try:
            return str(cell.value.decode(next(marked, self.encoding)))
        except (UnicodeDecodeError, LookupError):
            return str(cell.value.decode("latin-1"))

    def as_arrow(self, name: str, rows: int) -> pa.Array:
        """Convert an R column to Arrow, or refuse it if it is not a plain vector."""
        try:
            array = self.plain()
        except pa.ArrowException:
            array = None
        if array is None or len(array) != rows or "POSIXlt" in self.classes:
            raise DipsError(
                f"column {name!r} is an R object that is not a plain vector. Convert "
                "it, or list it under `exclude`."
            )
        return self._by_class(self._without_declared_gaps(array))

    def _without_declared_gaps(self, array: pa.Array) -> pa.Array:
        """Set to missing the values that the column declares to be codes for missing.

        They are SPSS's user-defined missing values, which R's haven package can leave
        in place.
        """
        codes, limits = self._attribute("na_values"), self._attribute("na_range")
        if not codes and not limits:
            return array
        cells = [
            None
            if cell is None
            or cell in codes
            or (limits and limits[0] <= cell <= limits[1])
            else cell
            for cell in array.to_pylist()
        ]
        return pa.array(cells, array.type)

    def _by_class(self, array: pa.Array) -> pa.Array:
        """Turn an R column's stored values into labels, dates or times, by class."""
        classes = self.classes
        if "factor" in classes:
            levels = pa.array([None, *self._attribute("levels")], pa.string())
            return levels.take(array)
        if not {"Date", "POSIXct", "difftime", "ITime"} & set(classes):
            return array
        unit, *_ = self._attribute("units") or ["days" if "Date" in classes else "secs"]
        seconds = np.array(array.to_numpy(zero_copy_only=False), float) * _SECONDS[unit]
        gaps = ~np.isfinite(seconds)
        if {"hms", "ITime"} & set(classes):
            return pa.array([*map(clock_text, np.where(gaps, 0, seconds))], mask=gaps)
        kind = pa.duration("s") if "difftime" in classes else pa.timestamp("s")
        return pa.array(np.where(gaps, 0, seconds).astype(np.int64), kind, mask=gaps)
