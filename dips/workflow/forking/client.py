"""This module starts a job: in a fork of the run's server if it can, or else here.

It imports little, since every job pays for that.
"""

import json
import os
import runpy
import signal
import socket
import sys
from contextlib import suppress

ADDRESS = "DIPS_FORK_SERVER"  # the variable that holds the path of the server's socket
STREAMS = (0, 1, 2)
STARTED = b"started\n"


def start(script: list[str]) -> None:
    """Run a job's script, given with its arguments, and exit as that script does."""
    status = _forked(script) if ADDRESS in os.environ else None
    if status is None:
        run_here(script)
    else:
        sys.exit(status if status >= 0 else 128 - status)  # as a shell tells a signal


def run_here(script: list[str]) -> None:
    """Run a script, given with its arguments, as this process's main program."""
    sys.argv = script
    runpy.run_path(script[0], run_name="__main__")


def _forked(script: list[str]) -> int | None:
    """Have the server run a script, and return its status, or None if it never began.

    The server kills the job if this process dies first.
    """
    request = {"script": script, "folder": os.getcwd(), "environment": dict(os.environ)}
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    if on_ctrl_c != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # with no traceback
    with socket.socket(socket.AF_UNIX) as server, server.makefile("rb") as replies:
        has_started = False
        with suppress(OSError):
            server.connect(os.environ[ADDRESS])
            socket.send_fds(server, [b"\0"], STREAMS)
            server.sendall(json.dumps(request).encode() + b"\n")
            has_started = replies.readline() == STARTED
        if not has_started:
            signal.signal(signal.SIGINT, on_ctrl_c)
            return None
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the job gets it too, and answers
        with suppress(OSError, ValueError):
            return int(replies.readline())
    return -signal.SIGKILL
