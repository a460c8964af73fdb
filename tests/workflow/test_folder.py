"""The results folder under the workflow: its lock, its caches and its failures."""

import os
import resource
import signal
import time

import pytest

from tests.helpers import patients
from tests.workflow.project import ENDING, Project

USERS_FILES = [
    *("stages/clean-up.R", "stages/summary-notes.npz", "stages/y/all/mine/cohort.npz"),
    *("stages/.draft.partial", "logs/report.log", "figures/mine.svg", "notes.txt"),
]


def with_users_files(project):
    for name in USERS_FILES:
        (project.results / name).parent.mkdir(parents=True, exist_ok=True)
        (project.results / name).write_text("mine")


def remaining(project):
    paths = (path for path in project.results.rglob("*") if path.is_file())
    return {
        str(p.relative_to(project.results)) for p in paths if ".dips" not in p.parts
    }


def test_a_users_own_summary_is_refused_even_for_deletion(unstarted, warm):
    project = unstarted
    project.python = warm
    project.results.mkdir()
    (project.results / "summary.csv").write_text("mine")
    for options in [], ["--delete-all-output"]:
        printed = project.call(project.command(*options), succeeds=False)
        assert "results holds 'summary.csv', which dips did not write" in printed
    assert project.published() == {"summary.csv": b"mine"}


def test_another_study_warns_and_drops_only_the_old_ones_caches(project):
    with_users_files(project)
    printed = project.call(project.command(outcome="noise", replicates=0))
    assert printed.index("holds another study, of 't' on 'y'") < printed.index(
        "Building DAG"
    )
    assert {(project.results / name).read_text() for name in USERS_FILES} == {"mine"}
    caches = {name for name in remaining(project) if name.startswith("stages/y/")}
    assert caches == {"stages/y/all/mine/cohort.npz"}
    assert not list(project.results.glob("figures/dips-y-*"))


def test_a_second_run_from_another_folder_is_kept_out(unstarted, tmp_path_factory):
    first = unstarted.start(unstarted.command())
    while not list(unstarted.results.glob("logs/*")):
        assert first.poll() is None
        time.sleep(0.05)
    os.killpg(first.pid, signal.SIGSTOP)
    try:
        other = Project(
            tmp_path_factory.mktemp("other"), results=str(unstarted.results)
        )
        printed = other.call(other.command("--until", "clean"), succeeds=False)
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()
    assert f"is in use by process {first.pid}" in printed


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def test_damaged_caches_are_remade(project):
    before = project.published()
    shard = min(project.shards())
    shard.write_bytes(shard.read_bytes()[:500])
    next(project.results.glob("stages/summarize-*")).write_bytes(b"")
    assert project.run() == ["perturb", *ENDING]
    assert project.published() == before

    manifest = next(project.results.glob("stages/clean-*.json"))
    manifest.write_bytes(manifest.read_bytes()[:100])
    flip_a_bit(next(project.results.glob("stages/**/cohort.npz")))
    next(project.results.glob("stages/summarize-*")).unlink()  # so that they are needed
    assert project.run() == ["clean", *ENDING]
    assert project.published() == before


def test_a_failed_report_leaves_the_last_set_whole(project, monkeypatch):
    monkeypatch.setenv("WARM_FIGURES", "1")  # which make the page too large

    def small_files_only():  # enough for the tables, but not for the report
        resource.setrlimit(resource.RLIMIT_FSIZE, (120_000, 120_000))

    before = project.published()
    printed = project.call(
        project.dips(level=0.9), succeeds=False, preexec_fn=small_files_only
    )
    assert printed.count("Check the free space") == 1
    assert list(project.results.glob("logs/report-*.log"))
    assert project.published() == before
    assert not list(project.folder.glob(".snakemake/**/weights.parquet"))


def test_a_deleted_figure_is_remade(project):
    before = project.published()
    next(project.results.glob("figures/*")).unlink()
    assert project.run() == ["report"]
    assert project.published() == before


def test_stopping_at_summarize_gives_tables_without_an_older_report(project):
    before = project.table()
    assert project.run("--until", "summarize", level=0.9) == ["summarize"]
    assert (project.table()["ci_low"] > before["ci_low"]).all()
    assert not (project.results / "report.html").exists()


def test_purge_leaves_only_what_is_published(project):
    with_users_files(project)
    before = project.published()
    project.extract.unlink()
    assert "weights.parquet is a result" in project.call(project.dips(command="purge"))
    assert project.published() == before
    nested = {
        name for name in remaining(project) if name.startswith(("stages", "logs"))
    }
    assert nested == {
        name for name in USERS_FILES if name.startswith(("stages", "logs"))
    }


@pytest.mark.parametrize("extract_changed", [False, True])
def test_deleting_all_output_leaves_no_patient_rows(project, extract_changed):
    with_users_files(project)
    if extract_changed:
        patients(50).to_csv(project.extract)
    project.run("--delete-all-output")
    assert remaining(project) == set(USERS_FILES)
