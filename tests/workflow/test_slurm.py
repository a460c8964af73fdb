"""Against the three-node SLURM, with accounting, that `make test-slurm` starts."""

import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from benchmarks.designs.code_designs import DESIGNS
from tests.helpers import ROOT, effects, patients, run
from tests.workflow import late_file_system
from tests.workflow.project import Project

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(
        "SLURM_LOCAL_DIR" not in os.environ, reason="use make test-slurm"
    ),
]
SUBMITTED = "has been submitted with SLURM jobid"

TABLES_ONLY = "--until", "summarize"
LATE = "--latency-wait", "15"
HELD = "--set-resources", "perturb:slurm_extra='--hold'"


def site(partition="local", profile="slurm", account="lab"):
    resources = f"slurm_account={account}", f"slurm_partition={partition}"
    return [
        *("--profile", profile, "--slurm-init-seconds-before-status-checks", "1"),
        *("--default-resources", *resources),
    ]


def slurm(*command):
    return subprocess.check_output(command, text=True)


def jobs(project, state="all", field="%i"):
    """One field of each of this project's jobs, in the order of submission."""
    queue = slurm("squeue", "-h", "-S", "i", "-t", state, "-o", f"%Z|{field}")
    rows = (line.split("|") for line in queue.splitlines())
    return [value for folder, value in rows if folder == str(project.folder)]


def until(project, process, look):
    """Wait for `look` to find something, while the run goes on."""
    deadline = time.monotonic() + 400
    while not (found := look()):
        assert process.poll() is None and time.monotonic() < deadline, project.terminal
        time.sleep(0.2)
    return found


def ended(project, process):
    try:
        return process.wait(400)
    finally:
        if process.poll() is None:
            process.kill()


@pytest.fixture(scope="session")
def local(shared_folder):
    """A study of three shards, as far as its tables, run without SLURM."""
    folder = shared_folder / "local"
    with FileLock(folder.with_suffix(".lock")):
        folder.mkdir(exist_ok=True)
        project = Project(folder, replicates=60)
        if not (project.results / "summary.csv").exists():
            project.run(*TABLES_ONLY)
    return project


@pytest.fixture
def fitted(local, tmp_path):
    """The same study, with its point estimates made and its replicates still to run."""
    shutil.copy2(local.extract, tmp_path)
    later = shutil.ignore_patterns("perturb-*", "summarize-*")
    shutil.copytree(local.results / "stages", tmp_path / "results/stages", ignore=later)
    return Project(tmp_path, **local.keys)


def assert_same(project, process, local):
    assert ended(project, process) == 0, project.terminal
    assert project.published()["summary.csv"] == local.published()["summary.csv"]
    assert "Traceback" not in project.terminal


# In this order each of three workers starts on a test of its own, the longest first.


def test_a_large_extracts_queued_stages_ignore_an_edit_to_the_config(tmp_path):
    """Through `snakemake --profile`, which names the user's own file to each node, and
    with every file late."""
    frame = patients(2000).assign(note="x" * 14_000)
    python = late_file_system.python_in(tmp_path / "late")
    project = Project(tmp_path, frame, python=python, exclude="note", shard_size=40)
    expected = effects(run(frame, exclude="note"))
    profile = ROOT / "workflow" / "profiles" / "slurm"
    held = ["--set-resources", "clean:slurm_extra='--hold'"]
    options = *site(profile=profile), *held, *LATE, *TABLES_ONLY, "--retries", "0"
    process = project.start(project.command(*options))
    [job, *_] = until(project, process, lambda: jobs(project, "PD"))
    project.configure(covariates=["noise"])
    slurm("scontrol", "release", job)
    assert ended(project, process) == 0, project.terminal
    assert project.terminal.count(SUBMITTED) == len(jobs(project)) >= 6
    assert project.effects() == pytest.approx(expected, rel=1e-9)
    assert late_file_system.missed(tmp_path / "late", by="login") >= 3


def test_a_job_that_can_never_start_ends_the_run_and_is_not_retried(fitted):
    process = fitted.start(fitted.dips(*site("wide"), shard_size=60))
    assert ended(fitted, process) == 1, fitted.terminal
    last = fitted.terminal.splitlines()[-1]
    assert "can never start in partition wide (PartitionNodeLimit)" in last
    assert jobs(fitted, field="%T") == ["CANCELLED"]


def test_a_lost_node_costs_no_retry(fitted, local):
    process = fitted.start(fitted.dips(*site("all"), *TABLES_ONLY, "--retries", "0"))
    until(fitted, process, lambda: "n3" in jobs(fitted, "R", "%N"))
    slurm("scontrol", "update", "NodeName=n3", "State=DOWN", "Reason=test")
    assert_same(fitted, process, local)
    assert "lost its node (n3). Submitting it again." in fitted.terminal
    assert "NODE_FAIL" in jobs(fitted, field="%T")
    assert len(set(jobs(fitted, field="%m %l"))) == 1


def test_a_restarted_run_cancels_its_own_old_jobs_and_no_others(fitted):
    command = fitted.dips(*site(), *TABLES_ONLY, *HELD)
    first = fitted.start(command)
    until(fitted, first, lambda: len(jobs(fitted)) == 3)
    os.killpg(first.pid, signal.SIGKILL)
    first.wait()
    old = jobs(fitted)
    theirs = "--parsable", "--hold", "-A", "lab", "-D", fitted.folder, "--wrap", "true"
    other = slurm("sbatch", *theirs).strip()

    second = fitted.start(command)
    until(fitted, second, lambda: len(jobs(fitted)) == 7)
    assert f"an earlier run of this study left: {', '.join(old)}." in (fitted.terminal)
    assert jobs(fitted, "CA") == old
    os.killpg(second.pid, signal.SIGINT)
    assert ended(fitted, second) != 0
    assert jobs(fitted, "PD") == [other]
    assert "Cancelled this run's SLURM jobs" in fitted.terminal


def test_a_request_past_the_partitions_time_is_lowered_aloud(fitted, local):
    process = fitted.start(fitted.dips(*site("short"), *TABLES_ONLY, shard_size=60))
    assert_same(fitted, process, local)
    assert "now asks for that partition's limit, 3:00" in fitted.terminal


def test_batches_with_codes_match_a_run_in_memory_on_late_files(tmp_path):
    emr = DESIGNS["development"].draw(np.random.default_rng(0), 2500, 500)
    keys = emr.write(tmp_path)
    frame = pd.read_parquet(keys["input"])
    frame.assign(z=np.roll(frame["y"], 1)).to_parquet(keys["input"])
    keys |= {"outcome": ["y", "z"], "replicates": 6, "shard_size": 3}
    python = late_file_system.python_in(tmp_path / "late")
    project = Project(tmp_path, python=python, **keys)
    process = project.start(project.dips(*site(), *LATE, "--retries", "0"))
    assert ended(project, process) == 0, project.terminal
    assert len(jobs(project)) == 2  # each for both outcomes
    assert late_file_system.missed(tmp_path / "late", by=jobs(project)[0]) >= 8
    expected = run(None, **keys).summary
    pd.testing.assert_frame_equal(project.table(), expected, check_dtype=False)


def test_a_node_finds_a_variants_job(fitted):
    changes = {"eligible": "age > 45", "preset": "paper"}
    keys = {"shard_size": 60, "variants": {"older": changes}}
    process = fitted.start(fitted.dips(*site(), *TABLES_ONLY, **keys))
    assert ended(fitted, process) == 0, fitted.terminal
    assert len(jobs(fitted)) == 2
    expected = run(fitted.extract, replicates=60, **changes).summary
    found = fitted.table("variants.csv").drop(columns="variant")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_a_submit_limit_is_waited_out_and_a_cancelled_job_asks_no_more(fitted, local):
    options = *site(account="limited"), *TABLES_ONLY, *HELD, "--retries", "1"
    process = fitted.start(fitted.dips(*options))
    for said in "for now (AssocMaxSubmitJobLimit)", "Its reason: JobHeldUser":
        until(fitted, process, lambda said=said: said in fitted.terminal)
    slurm("scancel", jobs(fitted)[0])
    for count in 3, 4:  # each job that ends makes room for another
        until(fitted, process, lambda count=count: len(jobs(fitted)) >= count)
        slurm("scontrol", "release", ",".join(jobs(fitted, "PD")))
    assert_same(fitted, process, local)
    assert "was cancelled. Trying that job again." in fitted.terminal
    assert len(jobs(fitted)) == 4
    assert len(set(jobs(fitted, field="%m %l"))) == 1


def test_a_shard_killed_for_memory_is_retried_with_more(fitted, local):
    too_little_at_first = "perturb:mem_mb=50 if attempt == 1 else 1500"
    options = *site(), *TABLES_ONLY, "--set-resources", too_little_at_first
    process = fitted.start(fitted.dips(*options, shard_size=60))
    assert_same(fitted, process, local)
    assert "ran out of memory (50 MB)" in fitted.terminal
    assert jobs(fitted, field="%m") == ["50M", "1500M"]
