"""This module keeps the processes of one run from checking a large file twice.

Taking a checksum reads the whole file, and hundreds of jobs open the same cohort. The
first leaves a note in a temporary folder. The note is named for the file's identity and
the time of its last change, so it says nothing of a file that has been changed since.
"""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from dips.core.naming import digest

_FOLDER = "DIPS_CHECKED"
_LARGE_BYTES = 2**24
# Some file systems keep times this coarsely, so a newer file could change unseen.
_SETTLED_SECONDS = 2


def share_checks() -> tempfile.TemporaryDirectory[str] | None:
    """Have this process and those it starts share checks, while the result is kept."""
    with suppress(OSError):
        folder = tempfile.TemporaryDirectory(prefix="dips-", ignore_cleanup_errors=True)
        os.environ[_FOLDER] = folder.name
        return folder
    return None


def once(file: IO[bytes], what: str, check: Callable[[], str]) -> str:
    """Return what `check` says of an open file, or what it said earlier in this run.

    `what` names the check. A check that raises an error leaves no note.
    """
    found = os.fstat(file.fileno())
    is_settled = time.time() - found.st_ctime > _SETTLED_SECONDS
    if not (found.st_size >= _LARGE_BYTES and is_settled and _is_shared()):
        return check()
    stamp = found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns
    note = Path(os.environ[_FOLDER], digest(what, stamp, found.st_ctime_ns))
    with suppress(OSError):
        return os.readlink(note)
    answer = check()
    with suppress(OSError):
        note.symlink_to(answer)  # which, unlike a file, appears whole or not at all
    return answer


def _is_shared() -> bool:
    """Return whether the run's folder of notes is on this machine, and the user's."""
    with suppress(KeyError, OSError):
        return os.stat(os.environ[_FOLDER]).st_uid == os.getuid()
    return False
