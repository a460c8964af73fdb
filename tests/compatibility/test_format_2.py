"""What commit cd1c43b released, which every later commit must still give.

A later release may add rows, columns, keys, rules and flags after these. If a test
here fails, fix the code: the recorded files change only to correct a wrong result.
"""

import inspect
import io
import json
import re
import shutil
import zipfile

import pandas as pd
import pytest

import dips
from dips.cli import main
from tests.compatibility.cases_2 import (
    CASES,
    FOLDERS,
    FORMAT_2,
    INPUTS,
    TABLES,
    estimate,
)
from tests.compatibility.test_format_1 import assert_contains, assert_holds_released
from tests.workflow.project import Project

INTERFACE = json.loads((FORMAT_2 / "interface.json").read_text())
# These describe the code and the machine, or are prose.
FREE_TO_CHANGE = ("format_version", "versions", "code", "platform", "blas", "packages")
FREE_TO_CHANGE += ("warnings",)


def released(case, name):
    with zipfile.ZipFile(FORMAT_2 / "numbers.zip") as archive:
        return archive.read(f"{case}/{name}")


def released_table(case, name):
    return pd.read_parquet(io.BytesIO(released(case, f"{name}.parquet")))


@pytest.mark.parametrize("case", [case for case in CASES if case != "ensemble"])
def test_a_released_config_gives_its_released_numbers(case):
    result = estimate(case, method_version=2)
    for name in TABLES:
        assert_holds_released(getattr(result, name), released_table(case, name))
    provenance = json.loads(released(case, "provenance.json"))
    assert set(provenance) <= set(result.provenance)
    fixed = {key: each for key, each in provenance.items() if key not in FREE_TO_CHANGE}
    assert_contains(result.provenance, fixed)


@pytest.mark.parametrize(
    "case", ["default", "binary_att", "counts_held", "clusters", "column_kinds"]
)
def test_a_plain_study_keeps_its_numbers_under_the_latest_method(case):
    result = estimate(case)
    assert result.provenance["config"]["method_version"] > 2
    for name in TABLES:
        assert_holds_released(getattr(result, name), released_table(case, name))


def test_the_ensemble_gives_its_released_numbers_as_nearly_as_processors_agree():
    """Two of its members work in single precision."""
    keys = ["estimator", "measure"]
    then = released_table("ensemble", "summary").set_index(keys)
    now = estimate("ensemble").summary.set_index(keys).loc[then.index]
    se = then["se"]["dips_balanced", "difference"]
    moved = (now["estimate"] - then["estimate"]).xs("difference", level="measure")
    assert moved.abs().max() < 0.1 * se
    assert now["se"]["dips_balanced", "difference"] == pytest.approx(se, rel=0.1)


def test_the_python_interface():
    assert set(INTERFACE["names"]) <= set(dips.__all__)
    parameters = list(inspect.signature(dips.estimate).parameters)
    assert parameters[0] == INTERFACE["estimate"][0]
    result = estimate("default")
    assert set(INTERFACE["result"]) <= set(dir(result))
    assert set(INTERFACE["keys"]) <= set(result.provenance["config"])


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_the_commands_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    offered = re.findall(r"(?<= )--?[\w-]+", capsys.readouterr().out)
    assert set(INTERFACE["flags"][command]) <= set(offered)


def test_the_rules_names(tmp_path, warm):
    project = Project(tmp_path, python=warm)
    listed = project.call(project.command("--list-rules"))
    assert set(INTERFACE["rules"]) <= set(re.findall(r"(?m)^\w+", listed))


@pytest.fixture(params=FOLDERS)
def released_study(request, tmp_path, warm):
    with zipfile.ZipFile(FORMAT_2 / f"{request.param}.zip") as archive:
        archive.extractall(tmp_path)
    for name in INPUTS:
        shutil.copy(FORMAT_2 / name, tmp_path)
    return Project(tmp_path, python=warm, input=FOLDERS[request.param]["input"])


def test_a_released_folder_is_verified_and_taken_over(released_study):
    project, dips_command = released_study, [released_study.python, "-m", "dips"]
    before = {name: project.table(name) for name in project.published_tables()}
    assert len(before) > 8

    assert "Reproduced." in project.call([*dips_command, "verify", "results"])
    project.call([*dips_command, "run", "results/config.yaml", "--cores", "2"])
    for name, table in before.items():
        assert_holds_released(project.table(name), table)


def test_a_released_folders_patient_rows_are_purged(released_study, monkeypatch):
    monkeypatch.chdir(released_study.folder)
    before = released_study.published()
    assert main(["purge", "study.yaml"]) == 0
    assert not list(released_study.results.glob("stages/**/*.*"))
    assert released_study.published() == before
