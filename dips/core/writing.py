"""This module writes files atomically, so that none is ever seen half written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


def partial_pattern(names: str) -> str:
    """Return a regular expression for the temporary files that killed writes leave.

    `names` is a regular expression for the names of the files that were being written.
    """
    return rf"\.(?:{names})\.[0-9a-f]{{8}}\.partial"


@contextmanager
def atomic(path: str | Path) -> Iterator[IO[bytes]]:
    """Open a file for writing that appears under its name only once it is complete.

    The bytes go to a temporary file, which is flushed to the disk and then renamed.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write text to a file, which appears under its name only once it is complete."""
    with atomic(path) as stream:
        stream.write(text.encode())
