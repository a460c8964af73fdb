"""Against the one-node SLURM, with accounting, that `make test-slurm` starts."""

import os
import subprocess
import time

import numpy as np
import pandas as pd
import pytest

from benchmarks.designs.code_designs import DESIGNS
from tests.helpers import ROOT, effects, patients, run
from tests.workflow.project import Project

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        "SLURM_LOCAL_DIR" not in os.environ, reason="use make test-slurm"
    ),
]
SUBMITTED = "has been submitted with SLURM jobid"


def site(partition="local", profile="slurm"):
    return [
        *("--profile", profile, "--slurm-init-seconds-before-status-checks", "2"),
        *("--default-resources", "slurm_account=lab", f"slurm_partition={partition}"),
    ]


def jobs(project, state):
    """This project's, as (id, rule)."""
    queue = subprocess.check_output(
        ["squeue", "-h", "-t", state, "-o", "%i|%Z|%k"], text=True
    )
    rows = (line.split("|") for line in queue.splitlines())
    return [(job, rule) for job, cwd, rule in rows if cwd == str(project.folder)]


def first_job(project, process, state):
    while not (found := jobs(project, state)):
        assert process.poll() is None, project.terminal
        time.sleep(0.1)
    return found[0]


def ended(project, process):
    try:
        return process.wait(400)
    finally:
        if process.poll() is None:
            process.kill()


def test_slurm_matches_a_local_run_though_a_shard_is_cancelled(tmp_path):
    project = Project(tmp_path, patients(2000), replicates=400, shard_size=200)
    project.run(results="local")
    local = project.published()["summary.csv"]
    process = project.start(project.dips(*site(), results="on the cluster"))
    job, rule = first_job(project, process, "R")
    subprocess.run(["scancel", job], check=True)
    assert "perturb" in rule
    assert ended(project, process) == 0, project.terminal
    assert "status is: 'CANCELLED'" in project.terminal
    assert len(jobs(project, "all")) == 3  # 2 and a retry
    assert project.published()["summary.csv"] == local


def test_a_shard_killed_for_memory_is_retried_with_more(tmp_path):
    project = Project(tmp_path, patients(2000), replicates=300, shard_size=300)
    too_little_at_first = "perturb:mem_mb=100 if attempt == 1 else 1500"
    process = project.start(
        project.dips(*site(), "--set-resources", too_little_at_first)
    )
    assert ended(project, process) == 0, project.terminal
    logs = project.folder.glob(".snakemake/slurm_logs/**/*.log")
    assert any("exceeded memory limit" in log.read_text() for log in logs)
    assert "Trying that job again" in project.terminal
    assert set(project.table()["replicates"]) == {300}


def test_a_request_past_the_partitions_time_is_lowered_aloud(tmp_path):
    project = Project(tmp_path, shard_size=None, replicates=1000)
    process = project.start(project.dips(*site("short")))
    assert ended(project, process) == 0, project.terminal
    assert "now asks for that partition's limit, 3:00" in project.terminal


def test_a_job_that_can_never_start_is_reported(tmp_path):
    project = Project(tmp_path, shard_size=40)
    process = project.start(project.dips(*site("wide"), "--retries", "0"))
    assert ended(project, process) == 1, project.terminal
    assert "can never start in partition wide (PartitionNodeLimit)" in project.terminal
    assert not jobs(project, "PD")


def test_a_large_extracts_queued_stages_ignore_an_edit_to_the_config(tmp_path):
    """Through `snakemake --profile`, which names the user's own file to each node."""
    frame = patients(2000).assign(note="x" * 14_000)
    project = Project(tmp_path, frame, exclude="note", shard_size=40)
    expected = effects(run(frame, exclude="note"))
    profile = ROOT / "workflow" / "profiles" / "slurm"
    held = ["--set-resources", "clean:slurm_extra='--hold'"]
    process = project.start(project.command(*site(profile=profile), *held))
    job, _ = first_job(project, process, "PD")
    project.configure(covariates=["noise"])
    subprocess.run(["scontrol", "release", job], check=True)
    assert ended(project, process) == 0, project.terminal
    assert project.terminal.count(SUBMITTED) == 6
    assert project.effects() == pytest.approx(expected, rel=1e-9)


def test_batches_of_outcomes_with_codes_match_a_run_in_memory(tmp_path):
    emr = DESIGNS["development"].draw(np.random.default_rng(0), 2500, 500)
    keys = emr.write(tmp_path)
    frame = pd.read_parquet(keys["input"])
    frame.assign(z=np.roll(frame["y"], 1)).to_parquet(keys["input"])
    keys |= {"outcome": ["y", "z"], "replicates": 6, "shard_size": 3}
    project = Project(tmp_path, **keys)
    process = project.start(project.dips(*site()))
    assert ended(project, process) == 0, project.terminal
    assert len(jobs(project, "all")) == 2  # each for both outcomes
    expected = run(None, **keys).summary
    pd.testing.assert_frame_equal(project.table(), expected, check_dtype=False)
