"""This module keeps the fork server running while a run's jobs do."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from dips.workflow.code_keys import script_named
from dips.workflow.commands import job_environment
from dips.workflow.forking.client import ADDRESS

TURNED_OFF = "DIPS_NO_FORK"


@contextmanager
def jobs_forked(sources: str, *, is_wanted: bool, looks_ahead: bool) -> Iterator[None]:
    """Have the jobs that start in this block forked from one server, where they can be.

    Only Linux allows it: macOS's libraries are not safe in a forked process.
    """
    os.environ.pop(ADDRESS, None)  # which a run around this one may have set
    with ExitStack() as stack:
        if is_wanted and sys.platform == "linux" and not os.environ.get(TURNED_OFF):
            with suppress(OSError):  # such as a TMPDIR too long for a socket's name
                os.environ[ADDRESS] = _started(stack, sources, looks_ahead)
                stack.callback(os.environ.pop, ADDRESS, None)
        yield


def _started(stack: ExitStack, sources: str, looks_ahead: bool) -> str:
    """Start the server, to last as long as `stack`, and return its socket's path."""
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="dips-"))
    address = f"{folder}/jobs"  # in a folder that no other user can enter
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        words = [str(listener.fileno()), sources, str(int(looks_ahead))]
        # Leaving the stack closes the server's input, as this process's death would.
        stack.enter_context(
            subprocess.Popen(
                [sys.executable, script_named("fork_server"), *words],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
                env=os.environ | job_environment(),
            )
        )
    return address
