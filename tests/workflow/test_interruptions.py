import os
import resource
import shutil
import signal
import sys
import time
from itertools import pairwise

import psutil
import pytest

from dips.workflow.code_keys import code_keys
from dips.workflow.job import done_in
from tests.workflow.project import Project

STAGES = [
    "clean",
    "ridge",
    "adaptive_lasso",
    "transform_scores",
    "smooth",
    "ipw",
    "diagnose",
    "perturb",
    "summarize",
    "report",
]


@pytest.fixture
def undisturbed(finished):
    return finished.published()


def kill_during(project, stage, command):
    """kill -9 the whole run, while that stage's script is running."""
    process = project.start(command)
    while process.poll() is None:
        try:
            commands = [
                child.cmdline()
                for child in psutil.Process(process.pid).children(recursive=True)
            ]
        except psutil.Error:
            continue
        if any(("--rule", stage) in pairwise(words) for words in commands):
            os.killpg(process.pid, signal.SIGKILL)
        time.sleep(0.05)
    assert process.returncode == -signal.SIGKILL, stage


@pytest.mark.slow
def test_recovery_after_a_kill_in_every_stage(unstarted, warm, monkeypatch):
    project = unstarted
    *earlier, last = STAGES
    for stage in earlier:  # `dips run` needs no --unlock
        kill_during(project, stage, project.dips("--cores", "2"))
    kill_during(project, last, project.command("--rerun-incomplete"))
    project.run("--unlock")
    shards = project.shards()
    assert len(shards) == 2
    assert project.run("--rerun-incomplete") == ["report"]
    assert project.shards() == shards
    recovered = project.published()

    monkeypatch.setenv("WARM_FIGURES", "1")
    project.python = warm
    shutil.rmtree(project.results)
    project.run()
    assert project.published() == recovered


def test_recovery_after_running_out_of_room(unstarted, undisturbed, warm):
    project = unstarted
    project.python = warm

    def small_files_only():  # enough for every stage file, but not for the report
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    printed = project.call(
        project.command(), succeeds=False, preexec_fn=small_files_only
    )
    assert "Check the free space" in printed
    assert not (project.results / "report.html").exists()
    shards = project.shards()
    project.run("--rerun-incomplete")
    assert (project.published(), project.shards()) == (undisturbed, shards)


def test_two_studies_run_at_once_from_one_folder(unstarted, undisturbed, warm):
    project = unstarted
    project.python = warm
    other = project.command(name="other.json", results="other", seed=2)
    first = project.start(other)
    second = project.start(project.command(results="results", seed=1))
    assert first.wait(300) == second.wait(300) == 0
    assert project.published() == undisturbed
    assert (project.folder / "other" / "summary.csv").read_bytes() != undisturbed[
        "summary.csv"
    ]


@pytest.mark.slow
def test_ctrl_c_gives_one_line(unstarted):
    project = unstarted
    process = project.start(
        project.dips("--cores", "1", replicates=100_000, shard_size=100_000)
    )
    try:
        while not any(map(done_in, project.results.glob("logs/**/perturb-*.log"))):
            assert process.poll() is None
            time.sleep(0.1)
    finally:
        os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) != 0
    assert project.terminal.count("dips: error: ") == 1
    assert "interrupted. Run again" in project.terminal
    assert "Traceback" not in project.terminal


def test_a_killed_worker_is_explained(tmp_path):
    script = """
import os, joblib
from dips.workflow.job import running
with running():
    joblib.Parallel(2)([joblib.delayed(os._exit)(9)])
"""
    options = ["--rule", "ensemble", "--code", code_keys()["ensemble"]]
    options += ["--output", "out", "--log", "log"]
    printed = Project(tmp_path).call(
        [sys.executable, "-c", script, *options], succeeds=False, input="{}"
    )
    assert printed.startswith("dips: error: one of the job's processes was killed")
    assert "Traceback" not in printed
