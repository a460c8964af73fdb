"""This module allows for a shared file system that shows new files late.

Snakemake waits for the inputs and outputs that a rule declares. A job of dips also
reads the run's frozen settings, and the files that a manifest or a receipt lists.
"""

import os
import time
from pathlib import Path

_WAIT = "DIPS_LATENCY_WAIT"


def allow_for(seconds: float | None) -> None:
    """Have this run's jobs wait so long for a file, or with None not at all."""
    if seconds is None:
        os.environ.pop(_WAIT, None)
    else:
        os.environ[_WAIT] = str(seconds)


def arrived(path: str | Path) -> Path:
    """Wait, on a cluster, for a file that another machine wrote, and return its path.

    A file that never comes is left for its reader to report.
    """
    deadline = time.monotonic() + float(os.environ.get(_WAIT, 0))
    while not os.path.exists(path) and time.monotonic() < deadline:
        time.sleep(0.5)
    return Path(path)
