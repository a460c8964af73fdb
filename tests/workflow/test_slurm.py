"""Against the one-node SLURM that `make test-slurm` starts."""

import os
import subprocess
import sys
import time

import pytest

from tests.helpers import patients
from tests.workflow.project import Project

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        "SLURM_LOCAL_DIR" not in os.environ, reason="use make test-slurm"
    ),
]

# The test cluster keeps no accounts, which the plugin polls by default.
OPTIONS = ["--profile", "slurm", "--default-resources", "slurm_partition=local"]
OPTIONS += ["--slurm-no-account", "--slurm-status-command", "squeue"]
OPTIONS += ["--slurm-init-seconds-before-status-checks", "2"]


def cancel_a_running_shard(process):
    while process.poll() is None:
        queue = subprocess.check_output(
            ["squeue", "-h", "-t", "R", "-o", "%i %k"], text=True
        )
        for line in queue.splitlines():
            if "perturb" in line:
                subprocess.run(["scancel", line.split()[0]], check=True)
                return True
        time.sleep(0.1)
    return False


def test_slurm_matches_a_local_run_though_a_shard_is_cancelled(tmp_path):
    project = Project(tmp_path, patients(2000), replicates=600, shard_size=200)
    project.run()
    local = project.published()["summary.csv"]
    config = project.configure(results="on the cluster")
    process = project.start([sys.executable, "-m", "dips", "run", config, *OPTIONS])
    cancelled, status = cancel_a_running_shard(process), process.wait(400)
    printed = (tmp_path / "terminal.txt").read_text()
    assert cancelled and status == 0, printed
    assert printed.count("has been submitted with SLURM jobid") == 4  # 3 and a retry
    assert project.published()["summary.csv"] == local


def test_a_large_extracts_stages_run_as_cluster_jobs(tmp_path):
    frame = patients(2000).assign(note="x" * 14_000)
    project = Project(tmp_path, frame, exclude="note", shard_size=40)
    printed = project.call(
        [sys.executable, "-m", "dips", "run", project.configure(), *OPTIONS]
    )
    assert printed.count("has been submitted with SLURM jobid") == 6
    on_cluster = project.published()["summary.csv"]
    project.run(results="local")
    assert project.published()["summary.csv"] == on_cluster
