"""What a run does about each fault of a cluster, against a stand-in for SLURM."""

import json
import os
import shutil

import pytest

from dips.errors import DipsError
from dips.workflow.job import ERROR_MARK
from dips.workflow.slurm import leftovers, waiting
from dips.workflow.slurm.client import SlurmJob
from dips.workflow.slurm.endings import Remedy, ending_of
from dips.workflow.slurm.refusals import Refusal
from tests.workflow.fake_slurm import AWAY, DRAINED, FAILED, POLICY, FakeSlurm

SITE = [
    *("--profile", "slurm", "--slurm-init-seconds-before-status-checks", "1"),
    *("--default-resources", "slurm_account=lab", "slurm_partition=p"),
    *("--until", "summarize"),
]


@pytest.fixture
def slurm(tmp_path):
    return FakeSlurm(tmp_path)


@pytest.fixture
def meet(project, slurm):
    """Run one more shard on a SLURM with these fates, and return what was printed."""

    def run(*fates, options=(), succeeds=True, **settings):
        environment = os.environ | {"PATH": slurm.install(*fates, **settings)}
        command = project.dips(*SITE, "--latency-wait", "1", *options, replicates=60)
        printed = project.call(command, succeeds=succeeds, env=environment)
        assert "Traceback" not in printed
        assert "dips: warning" not in printed  # of a part of the plugin that has moved
        assert set(project.table()["replicates"]) == {60 if succeeds else 40}
        return printed

    return run


def test_the_clusters_own_faults_cost_no_retry_and_ask_for_no_more(meet, slurm):
    limit = {"refusal": f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}"}
    lost = ({"state": state} for state in ("NODE_FAIL", "PREEMPTED"))
    printed = meet(AWAY, AWAY, limit, *lost, options=["--retries", "0"], away=1)
    assert slurm["requests"] == 6 * slurm["requests"][:1]
    assert printed.count("Waiting for SLURM's controller") == 1
    assert "for now (QOSMaxSubmitJobPerUserLimit)" in printed
    assert ERROR_MARK not in printed


def test_only_a_kill_for_time_or_memory_asks_for_more(meet, slurm):
    memory = {"state": "FAILED", "accounted": {".0": "OUT_OF_MEMORY"}}
    fates = {"state": "FAILED"}, {"state": "TIMEOUT"}, {"state": "CANCELLED"}, memory
    printed = meet(*fates, {"state": "TIMEOUT"}, options=["-T", "4"], succeeds=False)
    first = slurm["requests"][0][0]
    assert [round(mb / first) for mb, _ in slurm["requests"]] == [1, 1, 2, 2, 4]
    minutes = slurm["requests"][-1][1]
    assert printed.endswith(f"--set-resources perturb:runtime={2 * minutes}.\n")


def test_a_lasting_refusal_is_the_last_line_and_is_not_retried(meet, slurm):
    printed = meet(DRAINED, succeeds=False)
    assert len(slurm["requests"]) == 1
    assert printed.count(ERROR_MARK) == 1
    last = printed.splitlines()[-1]
    assert "(inactive or drain). Choose another slurm_partition" in last


def test_snakemakes_own_log_ends_with_the_cause_too(meet):
    printed = meet(DRAINED, options=["--verbose"], succeeds=False)
    assert printed.splitlines()[-1].startswith(ERROR_MARK + "a job of `perturb` could")


def test_a_partition_that_is_closed_for_a_time_is_waited_for(meet, slurm):
    printed = meet({"reason": "PartitionNodeLimit", "polls": 2}, nodes="0")
    assert printed.count("Its reason: PartitionNodeLimit") == 1
    assert len(slurm["requests"]) == 1


def test_a_job_that_slurm_forgets_is_judged_by_its_files(meet, slurm):
    lost = {
        "state": "FORGOTTEN",
        "accounted": {"": "RUNNING"},
    }  # as it will be for ever
    printed = meet(lost, {"polls": 0, "then": "FORGOTTEN"}, options=["--retries", "0"])
    assert "vanished from SLURM. Submitting it again." in printed
    assert len(slurm["requests"]) == 2


def test_another_workflows_job_is_not_judged_by_its_files(project, slurm):
    """Unlike those of dips, they may be half written."""
    (project.folder / "Snakefile").write_text(
        f"""
module dips:
    snakefile: {str(project.root / "Snakefile")!r}
    config: {project.keys}
use rule * from dips as dips_*
rule theirs:
    output: "theirs.txt"
    resources: mem_mb=lambda wildcards, attempt: 100 * attempt, runtime=1
    shell: "touch {{output}}"
"""
    )
    fates = [{"polls": 0, "then": "FORGOTTEN"}, {"state": "FAILED"}]
    profile = project.root / "workflow" / "profiles" / "slurm"
    options = "--profile", profile, *SITE[2:-2], "--latency-wait", "1"
    command = [project.python, "-m", "snakemake", "theirs", *options]
    project.call(command, env=os.environ | {"PATH": slurm.install(*fates)})
    assert [mb for mb, _ in slurm["requests"]] == [100, 100, 200]


def test_a_job_whose_node_is_slow_to_clear_up_has_finished(meet):
    printed = meet({"polls": 0, "then": "COMPLETING", "accounted": {"": "COMPLETED"}})
    assert "Cancelled" not in printed


def test_a_job_that_was_taken_though_sbatch_failed_is_cancelled(meet, slurm):
    unanswered = {"refusal": FAILED + "Socket timed out on send/recv operation"}
    printed = meet(unanswered | {"state": "PENDING"}, {"polls": 2})
    assert [job["state"] for job in slurm["jobs"]] == ["CANCELLED", "COMPLETED"]
    assert "Cancelled this run's" not in printed  # so before the run's end


@pytest.fixture
def killed_run(slurm, tmp_path, monkeypatch):
    """A results folder whose run has left job 1, beside another study's job 2."""
    jobs = [
        {"id": "1", "name": "ours", "state": "RUNNING"},
        {"id": "2", "name": "theirs", "state": "RUNNING"},
    ]
    monkeypatch.setenv("PATH", slurm.install(jobs=jobs))
    leftovers.Submissions("ours", [tmp_path / "results"]).note([""])
    return tmp_path / "results"


def test_a_copy_of_a_folder_cancels_none_of_the_originals_jobs(killed_run, slurm):
    copy = shutil.copytree(killed_run, killed_run.with_name("copy"))
    for folder, state in (copy, "RUNNING"), (killed_run, "CANCELLED"):
        leftovers.cancel_earlier_jobs(folder, needs_slurm=False)
        assert [job["state"] for job in slurm["jobs"]] == [state, "RUNNING"]
        assert not list(folder.glob(".dips/slurm-*"))


def test_old_jobs_out_of_reach_stop_only_a_run_that_needs_slurm(
    killed_run, slurm, monkeypatch, caplog
):
    monkeypatch.setattr(leftovers, "PATIENCE_SECONDS", 0)
    with slurm.state() as state:
        state["away"] = 2
    with pytest.raises(DipsError, match="controller does not answer"):
        leftovers.cancel_earlier_jobs(killed_run, needs_slurm=True)
    leftovers.cancel_earlier_jobs(killed_run, needs_slurm=False)
    assert "run `scancel --name ours` on the cluster" in caplog.text


def test_a_request_that_is_too_large_is_not_taken_for_a_submit_limit():
    said = f"sbatch: error: QOSMaxMemoryPerJob\n{POLICY}"
    refusal = Refusal(f"SLURM sbatch failed. The error message was '{said}'.\n  call")
    assert not refusal.limit
    assert "QOSMaxMemoryPerJob; Job violates" in refusal.explained("perturb")
    assert "--set-resources" in refusal.explained("perturb")


@pytest.mark.parametrize(
    ("reason", "partition", "seconds", "is_final"),
    [
        ("PartitionConfig", "p", 5, False),  # which SLURM has yet to look into
        ("PartitionConfig", "p", 600, True),
        ("QOSMaxMemoryPerJob", "p", 0, True),
        ("QOSMaxMemoryPerJob", "p,q", 0, False),
        ("QOSMaxJobsPerUserLimit", "p", 600, False),
    ],
)
def test_which_reasons_are_final(reason, partition, seconds, is_final):
    job = SlurmJob("1", "PENDING", partition, reason=reason)
    assert bool(waiting.why_never(job, "perturb", 1, seconds)) == is_final


@pytest.mark.parametrize(
    ("own", "slurms", "remedy"),
    [
        ("", "error: Detected 1 oom-kill event(s) in StepId=5.0", Remedy.ASK_FOR_MORE),
        ("", "srun: error: n1: task 0: Killed", Remedy.ASK_FOR_MORE),
        ("", "srun: error: Unable to confirm allocation for job 5", Remedy.RESUBMIT),
        ("", "srun: error: Task launch for StepId=5.0 failed on node", Remedy.RESUBMIT),
        ("ran out. Run with fewer cores or more memory.", "", Remedy.ASK_FOR_MORE),
        ("'fate' has the values 'Killed' and 'Alive'.", "", Remedy.RETRY),
        ("", json.dumps({"outcome": "Killed"}), Remedy.RETRY),
    ],
)
def test_a_failed_jobs_logs_tell_what_it_needs(tmp_path, own, slurms, remedy):
    (tmp_path / "own").write_text(own and ERROR_MARK + own)
    (tmp_path / "slurm").write_text(slurms)
    logs = [tmp_path / "own"], tmp_path / "slurm"
    ending = ending_of(SlurmJob("5", "FAILED"), [], "clean", {"mem_mb": 700}, *logs)
    assert ending.remedy is remedy
    if remedy is Remedy.ASK_FOR_MORE:
        assert "--set-resources clean:mem_mb=1400" in ending.explained("clean")
    elif own:
        assert ending.explained("clean") == own
