"""Variants in the workflow: shared stages, caches, and the commands."""

import shutil

import pandas as pd

from dips.cli import main
from tests.extract.cohort.databases import analysed, omop, omop_tables
from tests.helpers import patients, run
from tests.workflow.project import ENDING, POINT, Project

TABLES_ONLY = "--until", "summarize"
AFTER_THE_FITS = ["diagnose", "ipw", "perturb", "perturb", "smooth", "transform_scores"]


def assert_equal_their_separate_runs(project, separate):
    table = project.table("variants.csv")
    assert [*table["variant"].unique()] == [*separate]
    for name, expected in separate.items():
        found = table[table["variant"] == name].drop(columns="variant")
        pd.testing.assert_frame_equal(
            found.reset_index(drop=True), expected.summary, check_dtype=False, rtol=1e-9
        )


def separately(project, changes):
    keys = project.keys | {"variants": None} | changes
    return run(project.folder / keys["input"], **keys)


def test_variants_run_only_the_stages_that_they_change(project):
    before, shards = project.published(), project.shards()
    cohort = (project.results / "stages" / "cohort.parquet").read_bytes()
    patients(300, seed=2).to_csv(project.folder / "other.csv", index=False)
    fitted = {
        "att $(x) {y} 'z'": {"estimand": "att"},
        "sd": {"se": "sd"},
        "other": {"input": "other.csv", "replicates": 20},
    }
    unfitted = {"nobody": {"eligible": "age > 200"}}
    assert project.run(variants=fitted | unfitted) == sorted(
        [*AFTER_THE_FITS, *["clean_variant"] * 2, *POINT, "perturb", *ENDING]
    )
    assert shards.items() < project.shards().items()
    assert (project.results / "stages" / "cohort.parquet").read_bytes() == cohort
    for name in "summary.csv", "balance.csv", "weights.parquet":
        assert project.published()[name] == before[name]
    separate = {name: separately(project, keys) for name, keys in fitted.items()}
    assert_equal_their_separate_runs(project, separate)

    again = project.call([project.python, "-m", "dips", "run", "results/config.yaml"])
    assert "[nobody] This was not fitted" in again
    assert "Reading" not in again and "Replicates" not in again

    (project.folder / "moved").mkdir()
    for name in "extract.csv", "other.csv":
        shutil.move(project.folder / name, project.folder / "moved")
    verify = [project.python, "-m", "dips", "verify", "results", "--cores", "1"]
    verified = project.call([*verify, "--input", "moved/extract.csv"])
    assert "other.csv has the recorded" in verified and "all 9 agree" in verified

    shutil.move(project.folder / "moved" / "extract.csv", project.folder)
    assert project.run(variants=None) == ENDING
    assert project.published() == before
    assert len([*project.results.glob("stages/**/cohort.npz")]) == 1
    assert not [*project.results.glob("stages/clean_variant*")]


def test_an_analysis_that_two_batches_want_is_fitted_once(tmp_path, warm):
    frame = patients(400).assign(z=lambda f: f["lab"] + f["y"], v=lambda f: f["y"] > 1)
    variants = {"more": {"outcome": ["v", "z", "noise"]}, "narrow": {"trim": 0.4999}}
    keys = {"covariates": "age", "outcome": ["y", "z"], "estimators": "dips"}
    project = Project(tmp_path, frame, python=warm, **keys, replicates=4)
    assert "Replicates" in project.call(project.dips(*TABLES_ONLY, variants=variants))
    logs = [log.read_text() for log in project.results.glob("logs/**/smooth-*.log")]
    assert sum("Made for 2 of 2" in log for log in logs) == len(logs) == 3
    more = separately(project, variants["more"])
    assert_equal_their_separate_runs(project, {"more": more})

    # The variant's cached refusal must stop a study that has its keys.
    command = project.dips(*TABLES_ONLY, variants=None, trim=0.4999)
    printed = project.call(command, succeeds=False)
    assert "for the outcome 'y': After `trim" in printed and "Traceback" not in printed


def test_a_built_cohort_with_variants_and_horizons(tmp_path, warm, monkeypatch, capsys):
    keys = omop(tmp_path / "db", omop_tables(800), replicates=0, estimators="dips")
    keys |= {"horizon": [365, 200]}
    variants = {
        "washout": {"cohort": {"washout_days": 500}, "horizon": 365},
        "unknown": {"code_groups": {"drug_a": {"codes": [1]}}, "horizon": 365},
    }
    project = Project(tmp_path, python=warm)
    project.keys = keys | {"variants": variants}
    assert project.run(*TABLES_ONLY).count("cohort_variant") == 2
    cohort = keys["cohort"] | {"washout_days": 500}
    separate = analysed(keys, cohort=cohort, horizon=365)
    assert_equal_their_separate_runs(project, {"washout": separate})
    horizons = [analysed(keys, horizon=time).summary for time in (365, 200)]
    pd.testing.assert_frame_equal(
        project.table(), pd.concat(horizons, ignore_index=True), check_dtype=False
    )

    monkeypatch.chdir(tmp_path)
    assert main(["check", "study.json"]) == main(["purge", "study.json"]) == 0
    printed = capsys.readouterr().out
    assert "Later horizon 200" in printed and "except for 'unknown'" in printed
    assert not [*project.results.glob("stages/*"), *project.results.glob("logs/*")]
