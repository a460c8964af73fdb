"""This module is the process that imports the jobs' code, and forks each job.

It starts no thread, since a fork would lose it. Whatever goes wrong here, it only stops
serving: the jobs then start by themselves, and report their own errors.
"""

import atexit
import gc
import json
import os
import select
import signal
import socket
import sys
import threading
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from dips.core.installation import source_digest
from dips.workflow.forking.client import STARTED, STREAMS, run_here

_NUMERICS = ("dips.core.numba_loaded", "scipy.special")
_ESTIMATORS = (*_NUMERICS, "dips.method.ipw", "dips.method.estimators.dips_balanced")
# What each rule's job would spend most time importing, in the order of a usual run.
# A module that is left out is imported by the job, so this affects only speed.
IMPORTS = {
    "clean": ("dips.workflow.clean_job",),
    "pseudo_outcome": (*_NUMERICS, "dips.method.pseudo_outcome", "sklearn.tree"),
    "ridge": (*_NUMERICS, "dips.method.ridge"),
    "adaptive_lasso": (*_NUMERICS, "dips.method.adaptive_lasso"),
    "smooth": (*_NUMERICS, "dips.method.smooth"),
    "ipw": (*_ESTIMATORS, "dips.method.balancing.balancer"),
    "perturb": (*_ESTIMATORS, "dips.method.balancing.balancer", "dips.method.perturb"),
    "diagnose": (*_ESTIMATORS, "dips.method.diagnose", "sklearn.tree"),
    "summarize": ("dips.workflow.summarize_job",),
    "report": ("dips.workflow.report_job", "matplotlib.backends.backend_svg"),
}


def serve(listener: socket.socket, sources: str, *, looks_ahead: bool) -> None:
    """Fork a job for each client, until this process's standard input is closed.

    `sources` begins the digest of dips's files as the run began. With `looks_ahead`,
    idle time goes on importing for the rules after the latest one.
    """
    on_ctrl_c = signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    has_succeeded, job = threading.Event(), None
    atexit.register(_leave_at_once, has_succeeded)  # the first, so that it runs last
    with listener, suppress(Exception):
        job = _until_forked(listener, sources, looks_ahead)
    if job:
        signal.signal(signal.SIGINT, on_ctrl_c)
        _become(*job)
        has_succeeded.set()
        return
    with suppress(ChildProcessError):
        while True:
            os.wait()
    has_succeeded.set()


def _leave_at_once(has_succeeded: threading.Event) -> None:
    """Skip taking the libraries apart at exit, which lasts longer than a short job."""
    if has_succeeded.is_set():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)


def _until_forked(
    listener: socket.socket, sources: str, looks_ahead: bool
) -> tuple[socket.socket, list[int], dict[str, Any]] | None:
    """Serve the clients. Return what a job needs in its process, and None in this."""
    ahead: deque[str] = deque()
    while True:
        ready, _, _ = select.select([listener, sys.stdin], [], [], 0 if ahead else None)
        if sys.stdin in ready:
            return None
        if not ready:
            _load([ahead.popleft()], sources)
            continue
        client, _ = listener.accept()
        try:
            _, streams, _, _ = socket.recv_fds(client, 1, len(STREAMS))
            with client.makefile("rb") as lines:
                request = json.loads(lines.readline())
            rule = request["script"][request["script"].index("--rule") + 1]
            _load(["dips.workflow.job", *IMPORTS.get(rule, ())], sources)
            gc.freeze()  # or a job's collector would copy the pages that it shares
            if not os.fork():
                listener.close()
                if job := os.fork():
                    _watch(job, client, streams)
                return client, streams, request
        except BaseException:
            client.close()
            raise
        client.close()
        for stream in streams:
            os.close(stream)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if looks_ahead and rule in IMPORTS:
            later = [*IMPORTS.values()][[*IMPORTS].index(rule) :]
            ahead = deque(module for modules in later for module in modules)


def _load(modules: list[str], sources: str) -> None:
    """Import these modules, and raise an error if dips was edited since the run began.

    A job checks the files too, but cannot see an edit that was imported, then undone.
    """
    if wanted := [module for module in modules if module not in sys.modules]:
        for module in wanted:
            import_module(module)
        if not source_digest().startswith(sources):
            raise ImportError("dips is not the version that this run started with.")


def _watch(job: int, client: socket.socket, streams: list[int]) -> NoReturn:
    """Wait for a job and tell its client the status, or kill it if the client dies."""
    has_ended = threading.Event()

    def follow_the_client() -> None:
        with suppress(OSError):
            client.recv(1)
        if not has_ended.is_set():
            os.kill(job, signal.SIGKILL)

    try:
        for stream in streams:
            os.close(stream)
        threading.Thread(target=follow_the_client, daemon=True).start()
        _, status = os.waitpid(job, 0)
        has_ended.set()
        client.sendall(b"%d\n" % os.waitstatus_to_exitcode(status))
    finally:
        os._exit(0)


def _become(client: socket.socket, streams: list[int], request: dict[str, Any]) -> None:
    """Take on a client's streams, folder and environment, and run its script."""
    for given, own in zip(streams, STREAMS, strict=True):
        os.dup2(given, own)
        os.close(given)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    with client:
        client.sendall(STARTED)
    run_here(request["script"])
