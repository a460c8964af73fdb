"""This module locks a results folder, so that only one process writes to it at a time.

The operating system frees the lock of a process that is killed.
"""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from dips.errors import DipsError

PRIVATE = ".dips"


def is_held(folder: Path) -> bool:
    """Return whether a results folder is locked by a run, or cannot be written to."""
    try:
        with locked(folder):
            return False
    except DipsError:
        return True


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a results folder's lock, or raise DipsError if it cannot be had at once."""
    lock, holder = FileLock(folder / PRIVATE / "lock"), folder / PRIVATE / "holder"
    try:
        holder.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        who = "another process"
        with suppress(OSError):
            who = holder.read_text() or who
        raise DipsError(
            f"{folder} is in use by {who}. Wait for it, or set another `results`."
        ) from None
    except OSError as error:
        raise DipsError(
            f"{folder} cannot be written to ({error.strerror}). Set `results` to a "
            "folder that can."
        ) from None
    try:
        with suppress(OSError):
            holder.write_text(
                f"process {os.getpid()} on {socket.gethostname()}, since "
                f"{time.strftime('%Y-%m-%d %H:%M')}"
            )
        yield
    finally:
        holder.unlink(missing_ok=True)
        lock.release()
