import hashlib
import json
import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks.designs.follow_up_designs import DESIGNS
from tests.helpers import ROOT, patients, run
from tests.workflow.project import Project
from tests.workflow.wheel import install_wheel

DIPS = [sys.executable, "-m", "dips"]
OUTCOME, GROUP = "Clean died/../'a' \"b\" $(x) {c} 死亡", "site `ls`; *"


def assert_same_as_in_memory(project):
    keys = project.keys | {"input": None}
    expected = run(pd.read_csv(project.extract), **keys)
    for name in (
        "summary.csv",
        "coefficients.csv",
        "balance.csv",
        "subgroup_differences.csv",
        "weights.parquet",
        "replicates.parquet",
    ):
        table = getattr(expected, name.split(".")[0])
        pd.testing.assert_frame_equal(
            project.table(name), table, check_dtype=False, rtol=1e-9, atol=1e-12
        )


def test_entry_points_cores_and_shard_sizes_agree_whatever_the_names(tmp_path, warm):
    frame = patients(500).assign(w=1 + np.arange(500) % 3, ward=np.arange(500) % 50)
    frame[OUTCOME] = patients(500, family="binomial")["y"]
    frame[GROUP] = np.where(frame.index < 8, "tiny", "a/b 'c'")
    keys = {
        "outcome": OUTCOME,
        "exclude": "y",
        "subgroups": GROUP,
        "sampling_weights": "w",
        "cluster": "ward",
    }
    keys |= {
        "input": "my extract {1}.csv",
        "results": "my results/é 'x'",
        "estimand": "att",
        "trim": 0.15,
    }
    project = Project(tmp_path, frame, python=warm, **keys)
    printed = project.call(project.command())
    assert "the estimated risk of" in printed
    assert "not fitted" in printed
    assert_same_as_in_memory(project)
    first = project.published()
    provenance = json.loads(first["provenance.json"])
    assert (
        provenance["input_sha256"]
        == hashlib.sha256(project.extract.read_bytes()).hexdigest()
    )
    assert provenance["config"]["id"] is None  # which the demo sets

    project.call(project.dips("--cores", "1", results="other", shard_size=27))
    second = project.published()
    assert {name for name in first if first[name] != second[name]} == {
        *("checksums.sha256", "config.yaml", "provenance.json", "report.html")
    }


@pytest.mark.parametrize(
    "keys",
    [
        {
            "models": "boosted",
            "outcome": ["y", "noise"],
            "folds": 3,
            "shard_size": None,
        },
        {
            "models": "splines",
            "estimators": ["dr_sim", "oal", "glider", "madr"],
            "replicates": 4,
        },
        {"models": "ensemble", "folds": 2, "trim": 0.1},  # on two cores, against one
    ],
    ids=["boosted", "splines", "ensemble"],
)
def test_other_modes_agree_with_the_notebook(tmp_path, keys, warm):
    project = Project(tmp_path, python=warm, **keys)
    project.run()
    assert_same_as_in_memory(project)


def test_a_subgroup_that_fails_in_a_later_stage_does_not_stop_the_rest(tmp_path, warm):
    flags = pd.DataFrame(np.random.default_rng(0).random((300, 60))).add_prefix("x")
    frame = patients(300).join(flags).assign(ward=1 * (np.arange(300) < 50))
    project = Project(
        tmp_path, frame, python=warm, subgroups="ward", preset="paper", replicates=0
    )
    assert "[y, ward=1] This subgroup was not fitted. With 66" in project.call(
        project.command()
    )
    assert set(project.table()["subgroup"]) == {"all", "ward=0"}


def test_a_bad_config_gives_one_message(tmp_path, warm):
    project = Project(tmp_path, python=warm)
    printed = project.call(project.dips(replicatez=5), succeeds=False)
    assert "dips: error: study.json: `replicatez` is not a known key" in printed
    assert "Traceback" not in printed


def test_input_on_the_command_line_inherits_nothing_from_the_demo(tmp_path, warm):
    command = [
        warm,
        "-m",
        "snakemake",
        "-s",
        ROOT / "Snakefile",
        "-n",
        "--config",
        "input=a.csv",
    ]
    assert "`treatment` is required" in Project(tmp_path).call(command, succeeds=False)


@pytest.mark.usefixtures("finished")
def test_a_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    target = install_wheel(tmp_path)
    project, dips = Project(tmp_path), ["env", f"PYTHONPATH={target}", *DIPS]
    project.call([*dips, "demo"])
    printed = project.call(
        [*dips, "run", "--verbose", "config.yaml", "--config", "replicates=20"]
    )
    assert str(target / "dips" / "_workflow") in printed
    assert set(project.table()["n"]) == {10_817}
    assert "Methods" in (project.results / "report.html").read_text()
    made_by = json.loads(project.published()["provenance.json"])
    from_checkout = run(patients()).provenance
    assert made_by["code"] == from_checkout["code"]
    assert made_by["packages"] == from_checkout["packages"]
    assert {"pygments", "llvmlite"} <= set(made_by["packages"])
    assert "pytest" not in made_by["packages"]
    assert (target / "dips" / "_workflow" / "envs" / "requirements.txt").exists()
    assert not list(target.glob("**/*_designs.py"))


def test_the_simulation_runs_and_resumes(tmp_path, warm):
    project = Project(tmp_path, python=warm)
    cell = {
        "n": [200],
        "scenarios": ["outcome_wrong"],
        "estimators": ["dips", "dr_alas", "glider"],
    }
    project.keys = {"experiments": [cell | {"repetitions": 4, "replicates": 10}]}
    assert project.run() == ["simulate", "tabulate_simulation"]
    more = [*project.keys["experiments"], cell | {"repetitions": 6}]
    assert project.run(experiments=more) == ["simulate", "tabulate_simulation"]
    table = project.table("simulation/efficiency.csv").set_index(
        ["estimator", "preset"]
    )
    assert table.loc["dr_alas", "paper"].efficiency == 1
    assert table.loc["glider", "none"].repetitions == 6
    assert set(project.table("simulation/coverage.csv")["repetitions"]) == {4}
    assert len(list(project.results.glob("simulation/*.svg"))) == 4
    project.call(project.command("--report", "snakemake.html"))
    assert (tmp_path / "snakemake.html").read_text().count("two Monte Carlo") == 4


def test_follow_up_takes_the_same_rules_and_shards(tmp_path, warm):
    design = DESIGNS["competing"]
    frame = design.draw(np.random.default_rng(0), 500).round(4)
    frame.loc[::9, "y"] = np.nan
    project = Project(
        tmp_path, frame, python=warm, **design.keys, missing_outcome="weight"
    )
    assert "hazard_ratio" in project.call(project.command())
    assert_same_as_in_memory(project)
    expected = run(frame, **project.keys | {"input": None}).curves
    pd.testing.assert_frame_equal(project.table("curves.csv"), expected, rtol=1e-9)
