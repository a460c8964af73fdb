"""The cleaned cohort's Parquet files, in a results folder."""

import os
import time

import pandas as pd
import pytest

from dips.cli import main
from tests.helpers import patients
from tests.workflow.project import ENDING, Project

COHORT = "stages/cohort.parquet"


def test_the_cohort_holds_what_was_analysed(finished):
    cohort, extract = finished.table(COHORT), pd.read_csv(finished.extract)
    assert list(cohort) == ["row", "t", "y", "age", "lab", "sex"]
    assert cohort["sex"].dtype == "category"
    pd.testing.assert_frame_equal(
        cohort.set_index("row").astype({"sex": str}),
        extract[cohort.columns[1:]].rename_axis("row"),
        check_dtype=False,
    )
    assert not (finished.results / "stages" / "codes.parquet").exists()


def test_a_damaged_cohort_is_made_again_and_refits_nothing(project):
    path, before = project.results / COHORT, project.published()
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert project.run() == ["clean", *ENDING]
    assert (path.read_bytes(), project.published()) == (whole, before)


def test_the_cohort_is_the_latest_configs_though_both_are_cached(project):
    assert project.run("--until", "clean", covariates=["noise"]) == ["clean"]
    assert list(project.table(COHORT))[3:] == ["noise"]
    assert project.run(covariates=["age", "lab", "sex"]) == ["clean", *ENDING]
    assert list(project.table(COHORT))[3:] == ["age", "lab", "sex"]


def test_a_users_own_cohort_is_neither_replaced_nor_purged(project, capsys):
    path = project.results / COHORT
    patients(20).to_parquet(path)
    theirs = path.read_bytes()
    for options in [], ["--delete-all-output"]:
        printed = project.call(project.command(*options), succeeds=False)
        assert "cohort.parquet was not written by dips" in printed
    config = project.folder / project.configure(results=str(project.results))
    assert main(["purge", str(config)]) == 0
    assert "cohort.parquet stays" in capsys.readouterr().out
    assert path.read_bytes() == theirs


def test_the_cohort_cannot_be_its_own_input(project):
    before = (project.results / COHORT).read_bytes()
    command = project.command(input=f"./results/../results/{COHORT}")
    assert "is an input of this study" in project.call(command, succeeds=False)
    assert (project.results / COHORT).read_bytes() == before


def test_clean_declares_its_inputs_and_drops_an_earlier_configs_codes(tmp_path, warm):
    frame = patients(200).rename_axis("who").reset_index()
    frame.loc[::3, ["who"]].assign(code="A").to_csv(tmp_path / "dx.csv", index=False)
    table = {"file": "dx.csv", "id": "who", "code": "code"}
    project = Project(tmp_path, frame, python=warm, id="who", codes=[table])
    printed = project.call(project.command("--until", "clean"))
    assert "input: extract.csv, dx.csv" in printed
    assert list(project.table("stages/codes.parquet")["row"]) == [*range(0, 200, 3)]
    project.run("--until", "clean", codes=[])
    assert not (project.results / "stages" / "codes.parquet").exists()


@pytest.mark.parametrize("fault", ["missing", "dated tomorrow"])
def test_an_extract_that_snakemake_would_stop_at(unstarted, warm, fault):
    unstarted.python = warm
    if fault == "missing":
        command = unstarted.command(input="absent.csv")
        printed = unstarted.call(command, succeeds=False)
        assert "dips: error: absent.csv" in printed
    else:
        os.utime(unstarted.extract, (time.time() + 86_400,) * 2)
        assert unstarted.run("--until", "clean") == ["clean"]
