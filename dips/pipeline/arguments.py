"""This module turns the arguments of `dips.estimate` and `dips.check` into a study."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from dips.config.file import read_config_file
from dips.config.keys import Config
from dips.config.validation import parse_config
from dips.errors import DipsError
from dips.extract.formats.frames import Frame

_CONFIG_ENDINGS = (".yaml", ".yml")


@dataclass(frozen=True)
class Request:
    """A request is a study's config, with the data frames that stand in for files."""

    config: Config
    extract: Frame | None = None
    tables: Mapping[str, Frame] = field(default_factory=dict)  # by a `file` of theirs


def request_of(source: Any, keys: Mapping[str, Any]) -> Request:
    """Validate a call's extract or config file, and keys that override the file's."""
    where, keys = "config", dict(keys)
    if isinstance(source, str | os.PathLike):
        path, source = os.fspath(source), None
        if path.lower().endswith(_CONFIG_ENDINGS):
            where, keys = path, read_config_file(os.path.expanduser(path)) | keys
        elif path:
            keys["input"] = path
    if source is None and _is_a_frame(keys.get("input")):
        source = keys["input"]
    if source is not None:
        if not _is_a_frame(source):
            raise DipsError(
                f"`frame` is a {type(source).__name__}, but should be a pandas "
                "DataFrame, a Polars or Arrow table, or the path of a file."
            )
        if keys.get("cohort"):
            raise DipsError("`cohort` builds the extract, so leave out the data frame.")
        keys["input"] = None
    held = _Held()
    config = parse_config(held.without_frames(keys), where, needs_input=source is None)
    return Request(config, None if source is None else _as_frame(source), held.frames)


def _is_a_frame(value: Any) -> bool:
    """Return whether a value is a table of pandas, Polars, Arrow or the like."""
    if isinstance(value, pd.Series | pa.ChunkedArray) or hasattr(value, "dtype"):
        return isinstance(value, pd.DataFrame)  # which may have a column "dtype"
    is_lazy = hasattr(value, "collect_schema")
    return is_lazy or hasattr(value, "__arrow_c_stream__")


def _as_frame(value: Any) -> Frame:
    if isinstance(value, pd.DataFrame | pa.Table):
        return value
    value = value.collect() if hasattr(value, "collect") else value
    return value.to_arrow() if hasattr(value, "to_arrow") else pa.table(value)


class _Held:
    """This class sets aside the frames among some keys, and leaves their names."""

    def __init__(self) -> None:
        self.frames: dict[str, Frame] = {}
        self._names: dict[int, str] = {}  # one frame may serve as several tables

    def without_frames(self, value: Any, key: str = "") -> Any:
        """Return a key's value with a name for each frame that is a `file` in it."""
        if _is_a_frame(value):
            raise DipsError(
                f"`{key}` is a data frame. Only `input` and a table's `file` can be "
                "one, as in codes={'file': frame, 'id': 'patient', 'code': 'icd10'}."
            )
        if isinstance(value, list | tuple):
            return type(value)(self.without_frames(each, key) for each in value)
        if not isinstance(value, dict):
            return value
        own = dict(value)
        for place in {"file", "input"} & own.keys():
            if _is_a_frame(own[place]):
                if key == "codes":  # which would take its name from the file's
                    own["name"] = own.get("name") or self._for_unnamed_codes(own[place])
                label = own["name"] if key == "codes" else key
                own[place] = self._name(own[place], str(label))
        return {name: self.without_frames(each, name) for name, each in own.items()}

    def _for_unnamed_codes(self, frame: Any) -> str:
        if "<data frame codes>" in self.frames and id(frame) not in self._names:
            raise DipsError(
                "More than one table of `codes` is a data frame without a `name`. Give "
                "each one, such as 'dx' or 'drugs'."
            )
        return "codes"

    def _name(self, frame: Any, label: str) -> str:
        if id(frame) not in self._names:
            name = f"<data frame {re.sub(r'[^A-Za-z0-9_ -]', '_', label)}>"
            if name in self.frames:
                name = f"{name[:-1]} {len(self.frames) + 1}>"
            self._names[id(frame)], self.frames[name] = name, _as_frame(frame)
        return self._names[id(frame)]
