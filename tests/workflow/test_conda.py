"""Under `--sdm conda`, a job takes dips from outside and all else from conda."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT
from tests.workflow.project import Project
from tests.workflow.wheel import install_wheel

# The jobs import Numba, and Snakemake's own process does not.
OUTER_NUMBA = "raise ImportError('this is not the Numba of the conda environment')"

PRINT_COMMAND = """
from dips.workflow import commands
commands.script_of = lambda rule: "probe.py"
print(commands.job_command("ridge", code={"ridge": "key"}, in_conda=True))
"""
PROBE = """
import json, joblib

def look():
    import numba, dips.core.packages
    return dips.__file__, dips.core.packages.own_requirements()

(in_worker,) = joblib.Parallel(2)([joblib.delayed(look)()])
print(json.dumps([look(), in_worker]))
"""


@pytest.fixture(params=["clone", "wheel"])
def home(request, tmp_path_factory):
    """The folder that holds dips. The wheel's also holds a Numba that fails."""
    if request.param == "clone":
        return ROOT
    site_packages = install_wheel(tmp_path_factory.mktemp("wheel"))
    (site_packages / "numba.py").write_text(OUTER_NUMBA)
    return site_packages


def test_a_job_and_its_workers_import_only_dips_from_outside(home, tmp_path):
    command = subprocess.check_output(
        [sys.executable, "-c", PRINT_COMMAND], cwd=home, text=True
    )
    (tmp_path / "probe.py").write_text(PROBE)
    # Another Python comes first on the PATH, as a virtual environment's can.
    (tmp_path / "python").symlink_to(shutil.which("false"))
    activated = {"CONDA_PREFIX": sys.prefix, "PATH": f"{tmp_path}:{os.defpath}"}
    printed = subprocess.check_output(
        ["bash", "-c", command], cwd=tmp_path, env=activated, text=True
    )
    in_job, in_worker = json.loads(printed)
    assert in_job == in_worker
    assert in_job[0] == str(home / "dips" / "__init__.py")
    assert any(each.startswith("numba") for each in in_job[1])


@pytest.mark.conda
def test_real_conda_gives_the_numbers_of_a_plain_run(
    home, finished, unstarted, shared_folder, tmp_path_factory
):
    assert shutil.which("conda"), "This test needs conda on the PATH."
    own = tmp_path_factory.mktemp("local")
    user_packages = own / "lib" / "python3.11" / "site-packages"
    user_packages.mkdir(parents=True)
    (user_packages / "numba.py").write_text(OUTER_NUMBA)
    root = home if home == ROOT else home / "dips" / "_workflow"
    project = Project(unstarted.folder, root=root, **unstarted.keys)
    printed = project.call(
        project.command("--sdm", "conda", "--conda-prefix", shared_folder / "conda"),
        env=os.environ | {"PYTHONPATH": str(home), "PYTHONUSERBASE": str(own)},
    )
    assert "Activating conda environment" in printed
    assert project.published()["summary.csv"] == finished.published()["summary.csv"]
    plain, own = (
        {path.name for path in each.results.rglob("ridge-*.npz")}
        for each in (finished, project)
    )
    assert plain and own and not plain & own  # or one run could reuse the other's fits
