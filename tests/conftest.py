import os
import shlex
import shutil
import subprocess
import sys
import tempfile

import pytest
from filelock import FileLock
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.helpers import ROOT, patients
from tests.workflow import warm_python
from tests.workflow.project import EVERYTHING, Project

_KEYS = {"covariates": ["age", "lab", "sex"]}

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def frame():
    return patients()


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """The same for all the test processes."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session")
def warm(shared_folder):
    """An interpreter that starts quickly. Were its path to differ between the test
    processes, Snakemake would take their copies of `finished` for out of date."""
    python = shared_folder / "python"
    client = shlex.join([sys.executable, "-IS", warm_python.__file__])
    with FileLock(shared_folder / "python.lock"):
        if not python.exists():
            # joblib's processes inherit pipes, which the server cannot pass on.
            python.write_text(
                f'#!/bin/sh\ncase "$*" in *loky* | *resource_tracker*)\n'
                f'exec {shlex.quote(sys.executable)} "$@"\nesac\n'
                f'DIPS_NO_FORK=1 exec {client} "$@"\n'
            )
            python.chmod(0o700)
    # Snakemake would set these for each job, but they are read at import.
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with tempfile.TemporaryDirectory() as short, pytest.MonkeyPatch.context() as patch:
        patch.setenv("WARM_SOCKET", f"{short}/socket")
        with subprocess.Popen(
            [sys.executable, "-m", warm_python.__name__],
            cwd=ROOT,
            stdout=subprocess.PIPE,
            env=os.environ | one_thread | {"WARM_PYTHON": str(python)},
        ) as server:
            assert server.stdout.readline() == b"ready\n"
            yield python
            server.terminate()


@pytest.fixture(scope="session")
def finished(shared_folder, warm):
    """One undisturbed run, which no test may change."""
    folder = shared_folder / "finished"
    with FileLock(folder.with_suffix(".lock")):
        folder.mkdir(exist_ok=True)
        project = Project(folder, python=warm, **_KEYS)
        if not (folder / "done").exists():
            assert project.run() == EVERYTHING
            (folder / "done").touch()
    return project


@pytest.fixture
def unstarted(tmp_path):
    """The same study, not yet run."""
    return Project(tmp_path, **_KEYS)


@pytest.fixture
def project(finished, unstarted, warm):
    """A copy of the finished run."""
    shutil.copytree(finished.folder, unstarted.folder, dirs_exist_ok=True)
    unstarted.python = warm
    return unstarted
