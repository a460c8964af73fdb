"""This module reads a caller's data frames, which may stand in for files.

A config holds only text. So a frame that is given as a table's `file` is set aside
under a name such as "<data frame dx>", and the readers look there for a file so named.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pyarrow as pa

from dips.config.settings import FileSettings
from dips.extract.formats.columnar import read_arrow, series_to_arrow
from dips.extract.limits import check_size
from dips.extract.table import Chooser, Table, header_names

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pd.DataFrame | pa.Table"

_held: ContextVar[Mapping[str, Frame] | None] = ContextVar("held", default=None)


@contextmanager
def holding(frames: Mapping[str, Frame]) -> Iterator[None]:
    """Let these frames be read, by their names, inside this `with` block."""
    token = _held.set(frames)
    try:
        yield
    finally:
        _held.reset(token)


def frame_named(path: Path) -> Frame | None:
    """Return the frame that a path stands for, or None if it is a real file's."""
    return (_held.get() or {}).get(str(path))


def read_frame(frame: Frame, settings: FileSettings, choose: Chooser) -> Table:
    if isinstance(frame, pa.Table):
        return read_arrow(frame, settings, choose)
    names = header_names([str(name) for name in frame.columns])
    check_size(len(frame), len(choose(names)), settings.max_memory_gb)
    return Table(names, len(frame), lambda at: series_to_arrow(frame.iloc[:, at]))


def frame_parts(
    frame: Frame, settings: FileSettings, choose: Chooser, rows: int
) -> Iterator[Table]:
    """Read a frame as a series of tables, each of at most `rows` rows."""
    by_position = frame if isinstance(frame, pa.Table) else frame.iloc
    for first in range(0, max(len(frame), 1), rows):
        part = read_frame(by_position[first : first + rows], settings, choose)
        part.lines = first + 1 + np.arange(part.rows)
        yield part
