import shutil

import pytest
from filelock import FileLock

from tests.workflow.project import EVERYTHING, Project

_KEYS = {"covariates": ["age", "lab", "sex"]}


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
