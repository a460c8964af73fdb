"""This module checks that a SAS transport (.xpt) file holds one complete data set.

The format has no count of its rows or its data sets.
"""

import mmap
from pathlib import Path

from dips.errors import DipsError

_RECORD = 80
_DATA_SET, _ROWS = b"HEADER RECORD*******MEMB", b"HEADER RECORD*******OBS"


def check_transport(path: Path, row_bytes: int) -> None:
    """Refuse a SAS transport file that is truncated, or holds several data sets.

    Its rows are packed end to end, and the last 80-byte record is filled with blanks.
    Anything else after the last whole row shows a cut.
    """
    with (
        path.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        first_row = data.find(_ROWS) + _RECORD
        if data.find(_DATA_SET, first_row) > 0:
            raise DipsError(
                "it holds more than one data set. Export the extract to a transport "
                "file of its own."
            )
        left_over = (len(data) - first_row) % max(row_bytes, 1)
        if len(data) % _RECORD or data[len(data) - left_over :].strip(b" \0"):
            raise DipsError(
                "it is truncated: it ends in the middle of a row. Copy it again."
            )
