"""A run that fails ends with its cause, and leaves its caller alive."""

import os
import resource
from types import SimpleNamespace

from dips.workflow import failures
from tests.helpers import ROOT, patients

CALLER = f"""
from pathlib import Path
from snakemake import api
from snakemake.exceptions import WorkflowError
from snakemake.settings.types import ConfigSettings, ResourceSettings

for name in "misspelt.json", "absent.json":
    try:
        with api.SnakemakeApi() as snakemake:
            snakemake.workflow(
                ResourceSettings(cores=1),
                ConfigSettings(configfiles=[Path(name)]),
                snakefile=Path({str(ROOT / "Snakefile")!r}),
            ).dag().execute_workflow()
    except WorkflowError as error:
        print("Caught:", error)
"""


def test_a_caller_of_snakemakes_api_can_catch_a_refusal_and_a_failed_job(project):
    project.configure("absent.json", input="absent.csv")
    project.configure("misspelt.json", replicatez=5)
    (project.folder / "caller.py").write_text(CALLER)
    printed = project.call([project.python, "caller.py"])
    refusal, failure = (line for line in printed.splitlines() if "Caught:" in line)
    assert "`replicatez` is not a known key" in refusal
    assert "absent.csv: no such file" in failure


def test_a_job_that_fails_at_every_try_leaves_its_error_last(project):
    patients(400).drop(columns="lab").to_csv(project.extract)
    for command in (
        project.dips("-T", "1"),
        project.command("-T", "1", "--quiet", "all"),
    ):
        last = project.call(command, succeeds=False).splitlines()[-1]
        assert last.startswith("dips: error: ")
        assert "'lab'" in last


def test_a_log_that_cannot_be_written_gives_no_traceback(project):
    def tiny_files_only():  # enough for the run's settings, but not for Snakemake's log
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    command = project.command("--printshellcmds", level=0.9)
    printed = project.call(command, succeeds=False, preexec_fn=tiny_files_only)
    [*_, log] = sorted(project.folder.glob(".snakemake/log/*"))
    assert os.path.getsize(log) == 5000
    assert "Traceback" not in printed
    assert "Check the free space" in printed.splitlines()[-1]


def test_a_silent_job_on_a_full_disk_is_not_blamed_on_memory(tmp_path, monkeypatch):
    (tmp_path / "log").touch()
    record = SimpleNamespace(rule_name="ipw", rule_msg=None, log=[f"{tmp_path}/log"])
    for free, cause in (2**30, "lack of memory"), (4096, "No space left"):
        usage = SimpleNamespace(free=free)
        monkeypatch.setattr(failures.shutil, "disk_usage", lambda _, own=usage: own)
        assert cause in failures.cause_of(record)
