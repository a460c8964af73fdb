"""A job that is forked from the run's server behaves as one that starts by itself."""

import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from dips.core.installation import source_digest
from dips.workflow.code_keys import script_named
from dips.workflow.forking import server
from dips.workflow.forking.client import ADDRESS
from dips.workflow.forking.serving import TURNED_OFF, jobs_forked

PROBE = """
import json, os, sys, time
told = json.load(sys.stdin)
facts = sys.argv[1:], os.getcwd(), os.environ.get("MARK"), "numpy" in sys.modules
print(json.dumps([os.getpid(), *facts]), flush=True)
print("aside", file=sys.stderr)
exec(told)
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks only on Linux")


def serving(sources=None, **options):
    options = {"is_wanted": True, "looks_ahead": False} | options
    return jobs_forked(sources or source_digest()[:16], **options)


def start(folder, then=""):
    """Return the job's client, and what the job says of itself."""
    (folder / "probe.py").write_text(PROBE)
    client = subprocess.Popen(
        [sys.executable, script_named("start"), "probe.py", "--rule", "a b"],
        cwd=folder,
        env=os.environ | {"MARK": "own"},
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        text=True,
    )
    client.stdin.write(json.dumps(then))
    client.stdin.close()
    return client, json.loads(client.stdout.readline())


def test_a_job_has_its_own_arguments_streams_and_status(tmp_path):
    endings = {"": 0, "sys.exit(3)": 3, "1 / 0": 1, "os.kill(os.getpid(), 9)": 137}
    with serving():
        for then, status in endings.items():
            client, (job, *facts) = start(tmp_path, then)
            assert facts == [["--rule", "a b"], str(tmp_path), "own", True]
            assert job != client.pid
            assert client.wait(30) == status
            printed = client.stderr.read()
            assert printed.startswith("aside\n")
            assert ("ZeroDivisionError" in printed) == (then == "1 / 0")
        address = os.environ[ADDRESS]
    assert ADDRESS not in os.environ
    assert not os.path.exists(address)


def test_jobs_run_side_by_side_and_die_with_their_clients(tmp_path):
    with serving():
        (first, (killed, *_)), (second, (spared, *_)) = (
            start(tmp_path, "time.sleep(600)") for _ in range(2)
        )
        jobs = [*map(psutil.Process, (killed, spared))]
        first.send_signal(signal.SIGKILL)
        deadline = time.monotonic() + 30
        while jobs[0].is_running() and time.monotonic() < deadline:
            time.sleep(0.05)
        running = [job.is_running() for job in jobs]
        for job in jobs:
            if job.is_running():
                job.kill()
        assert running == [False, True]
        assert second.wait(30) == 137


@pytest.mark.parametrize(
    ("options", "environment"),
    [
        ({"is_wanted": False}, {ADDRESS: "of an outer run"}),
        ({}, {TURNED_OFF: "1"}),
        ({"sources": "an edited dips"}, {}),
    ],
    ids=["on a cluster", "turned off", "edited"],
)
def test_without_a_server_a_job_runs_by_itself(
    tmp_path, monkeypatch, options, environment
):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with serving(**options):
        for _ in range(2):  # before the server has stopped, and after
            client, (job, *facts) = start(tmp_path, "sys.exit(3)")
            assert (job, client.wait(30)) == (client.pid, 3)
            assert facts == [["--rule", "a b"], str(tmp_path), "own", False]


def test_what_the_server_imports_exists():
    """Were a module renamed, the server would stop, and runs only be slower."""
    server._load([m for own in server.IMPORTS.values() for m in own], "")
    assert "dips.workflow.report_job" in sys.modules
