"""What `dips run` shows, and where it can run."""

import os
import pty
import re
import subprocess

from tests.helpers import patients

ANSWER = "the estimated mean of"


def test_a_run_prints_its_progress_then_the_answer(unstarted, warm):
    project = unstarted
    project.python = warm
    printed = project.call(project.dips("--cores", "1"))
    assert len(printed.splitlines()) < 30
    steps = [
        "Reading the extract",
        "Replicates: 0 of 40",
        "Replicates: 20 of 40",
        ANSWER,
    ]
    assert re.search(".*".join(steps), printed, re.DOTALL), printed
    assert "\x1b" not in printed
    assert ANSWER in project.call(project.dips())  # with nothing to be done


def test_a_terminal_gets_one_line_that_is_redrawn(project):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        project.dips(replicates=60),
        cwd=project.folder,
        stdout=theirs,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"},
    )
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as terminal:
        while b"Results are in" not in shown:
            shown += terminal.read(4096)
        assert process.wait() == 0
    progress, _ = shown.decode().split(ANSWER)
    assert "Replicates: 40 of 60" in progress
    assert progress.count("\x1b[2K") > progress.count("\n")


def test_verbose_and_a_dry_run_give_snakemakes_log(project):
    assert "rule summarize:" in project.call(project.dips("-n", level=0.9))
    assert "rule summarize:" in project.call(project.dips("--verbose"))


def test_a_jobs_refusal_is_shown_once(unstarted, warm):
    unstarted.python = warm
    patients(400).drop(columns="lab").to_csv(unstarted.extract)
    printed = unstarted.call(unstarted.dips(), succeeds=False)
    assert printed.count("dips: error: ") == 1
    assert "'lab'" in printed
    assert len(printed.splitlines()) < 6, printed


def test_a_read_only_home_is_no_obstacle(unstarted):
    home = unstarted.extract / "home"  # under a file, where not even root can write
    environment = {k: v for k, v in os.environ.items() if not k.startswith("XDG_")}
    printed = unstarted.call(
        unstarted.dips("--until", "clean"), env=environment | {"HOME": str(home)}
    )
    assert "Traceback" not in printed
    assert list(unstarted.results.glob("stages/clean-*.json"))


def test_a_users_own_slurm_profile_wins(unstarted, tmp_path, warm):
    unstarted.python = warm
    profile = tmp_path / "settings" / "snakemake" / "slurm"
    profile.mkdir(parents=True)
    (profile / "config.yaml").write_text("list-target-rules: true\ncores: 1\n")
    environment = os.environ | {"XDG_CONFIG_HOME": str(tmp_path / "settings")}
    printed = unstarted.call(unstarted.dips("--profile", "slurm"), env=environment)
    assert "\nsummarize (" in printed
