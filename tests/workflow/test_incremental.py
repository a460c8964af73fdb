import os
import shutil

import pytest

from tests.helpers import effects, patients, run
from tests.workflow.project import ENDING, EVERYTHING, Project


def test_a_second_run_does_nothing_even_if_the_extract_is_touched(project):
    project.extract.touch()
    assert project.run("--max-checksum-file-size", "1B") == []  # as for a large one


def test_more_replicates_run_only_new_shards(project):
    before = project.shards()
    assert project.run(replicates=80) == ["perturb", "perturb", *ENDING]
    assert before.items() <= project.shards().items()
    assert set(project.table()["replicates"]) == {80}


def test_level_and_se_rerun_only_the_ending(project):
    assert project.run(level=0.9) == project.run(se="sd") == ENDING


def test_another_headline_keeps_every_fit_and_replicate(project):
    assert project.run(headline="dips") == ["diagnose", *ENDING]


def test_a_new_bandwidth_keeps_the_fits_and_its_shards_stay_apart(project):
    before = project.published()
    assert project.run(bandwidth=2) == [
        "diagnose",
        "ipw",
        "perturb",
        "perturb",
        "report",
        "smooth",
        "summarize",
    ]
    assert project.published()["replicates.parquet"] != before["replicates.parquet"]
    shutil.rmtree(project.folder / ".snakemake")  # as from another working directory
    assert project.run(bandwidth="plugin") == ENDING
    assert project.published() == before


def test_a_new_seed_keeps_the_point_estimate(project):
    before = project.table()
    assert project.run(seed=2) == ["perturb", "perturb", *ENDING]
    assert project.table()["estimate"].equals(before["estimate"])
    assert (project.table()["se"] != before["se"]).all()


def test_a_changed_extract_reruns_despite_an_older_time(project):
    changed = patients(400, seed=5)
    changed.to_csv(project.extract, index=False)
    os.utime(project.extract, (0, 0))
    assert project.run() == EVERYTHING
    expected = effects(run(changed, covariates=project.keys["covariates"]))
    assert list(
        project.table().query("measure == 'difference'")["estimate"]
    ) == pytest.approx(expected)
    assert len(list(project.results.glob("stages/**/cohort.npz"))) == 1


def test_a_new_outcome_or_subgroup_reruns_no_others_fits(project):
    before = project.shards()

    def ridge_log():
        logs = project.results.glob("logs/**/ridge-*.log")
        return max(logs, key=os.path.getmtime).read_text()

    assert project.run(outcome=["y", "noise"]) == EVERYTHING
    assert "Made for 1 of " in ridge_log()
    assert project.run(outcome="y", subgroups="sex") == EVERYTHING
    assert "Made for 2 of 3 " in ridge_log()
    assert before.items() <= project.shards().items()


def test_deleted_caches_are_remade(project):
    before = project.published()
    shutil.rmtree(project.results / "stages" / "y")
    (project.results / "summary.csv").unlink()
    next(project.results.glob("stages/summarize-*")).unlink()
    assert project.run() == EVERYTHING
    assert project.published() == before


def test_a_refusal_reaches_the_terminal_and_leaves_earlier_results(project):
    before, shards = project.published(), project.shards()
    patients(400).assign(t=1).drop(columns="lab").to_csv(project.extract)
    printed = project.call(project.command(), succeeds=False)
    assert "dips: error: 2 problems" in printed
    assert "Traceback" not in printed
    assert (project.published(), project.shards()) == (before, shards)


def test_a_run_can_stop_at_a_rule_once_clean_has_run(tmp_path, warm):
    project = Project(tmp_path, python=warm)
    assert project.run("--until", "clean") == ["clean"]
    assert project.run("--until", "adaptive_lasso") == ["adaptive_lasso", "ridge"]
