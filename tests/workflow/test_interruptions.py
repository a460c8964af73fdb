import os
import resource
import signal
import time
from itertools import pairwise

import psutil
import pytest

from dips.writing import atomic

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
def test_recovery_after_a_kill_in_every_stage(unstarted, undisturbed):
    project = unstarted
    *earlier, last = STAGES
    for stage in earlier:  # `dips run` needs no --unlock
        kill_during(project, stage, project.dips("--cores", "2"))
    kill_during(project, last, project.command("--rerun-incomplete"))
    project.run("--unlock")
    shards = project.shards()
    assert len(shards) == 2
    assert project.run("--rerun-incomplete") == ["report"]
    assert (project.published(), project.shards()) == (undisturbed, shards)


def test_recovery_after_running_out_of_room(unstarted, undisturbed):
    project = unstarted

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


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError, match="full"), atomic(tmp_path / "a") as stream:
        stream.write(b"half")
        raise OSError("full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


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
