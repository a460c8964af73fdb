"""What commit e9250d6 released, which every later commit must still give.

A later release may add rows, columns, keys, rules and flags after these. If a test
here fails, fix the code: the recorded files change only to correct a wrong result.
"""

import inspect
import json
import re
import sys
import zipfile

import pandas as pd
import pytest

import dips
from dips.cli import main
from tests.compatibility.cases import CASES, EXTRACT, FORMAT_1, TABLES, estimate
from tests.helpers import run
from tests.workflow.project import Project

INTERFACE = json.loads((FORMAT_1 / "interface.json").read_text())
PROVENANCE = json.loads((FORMAT_1 / "provenance.json").read_text())
# Processors and BLAS builds differ in the last digits, which the solvers magnify.
TOLERANCE = {"rtol": 1e-6, "atol": 1e-8}
GAVE_COUNTS_AWAY = {"clusters", "subgroups", "boosted_counts"}
UNMASKED = {"min_cell": 0, "replicates": 0}


def released_table(name, case):
    table = pd.read_parquet(FORMAT_1 / f"{name}.parquet")
    return table[table["case"] == case].drop(columns="case")


def assert_holds_released(found, released):
    assert list(found.columns[: released.shape[1]]) == list(released.columns)
    for column in {"estimator", "measure"} & set(released.columns):
        found = found[found[column].isin(released[column])]
    pd.testing.assert_frame_equal(
        found[released.columns].reset_index(drop=True),
        released.reset_index(drop=True),
        check_dtype=False,
        **TOLERANCE,
    )


def assert_holds_released_balance(found, released):
    """The released table let hidden counts be had by subtraction. Where it did, a row
    is now rounded or masked; every other row is as it was."""
    assert found["masked"][released["masked"]].all()
    exact = ~(found["masked"] | found["rounded"])
    assert list(found["term"]) == list(released["term"])
    assert_holds_released(found[exact], released[exact])
    return not (exact | released["masked"]).all()


def assert_contains(found, released, path="provenance"):
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in found, f"{path}.{key}"
            assert_contains(found[key], value, f"{path}.{key}")
    elif isinstance(released, list):
        assert len(found) >= len(released), path
        for own, value in zip(found, released, strict=False):
            assert_contains(own, value, path)
    elif isinstance(released, float):
        assert found == pytest.approx(released, rel=1e-6), path
    else:
        assert found == released, path


@pytest.mark.parametrize("case", CASES)
def test_a_released_config_gives_its_released_numbers(case):
    result = estimate(case)
    for name in set(TABLES) - {"balance"}:
        assert_holds_released(getattr(result, name), released_table(name, case))
    balance = released_table("balance", case).reset_index(drop=True)
    hides_more = assert_holds_released_balance(result.balance, balance)
    assert hides_more == (case in GAVE_COUNTS_AWAY)
    if hides_more:
        whole, shown = (
            run(EXTRACT, **CASES[case] | UNMASKED).balance,
            ~balance["masked"],
        )
        assert_holds_released(whole[shown], balance[shown])
    free_to_change = {"format_version": 2, "versions": {}, "warnings": []}
    released = PROVENANCE[case] | free_to_change
    released["config"] = released["config"] | {"input": str(EXTRACT)}
    assert_contains(result.provenance, released)
    assert set(result.provenance["versions"]) >= set(PROVENANCE[case]["versions"])


@pytest.mark.parametrize("case", ["splines", "paper_att_counts", "boosted_counts"])
def test_a_released_provenance_is_a_config_for_the_same_numbers(case):
    result = run(EXTRACT, **PROVENANCE[case]["config"])
    assert_holds_released(result.summary, released_table("summary", case))


def test_the_python_interface():
    assert set(INTERFACE["names"]) <= set(dips.__all__)
    assert all(getattr(dips, name) for name in dips.__all__)
    first, *_, last = inspect.signature(dips.estimate).parameters
    assert [first, last] == INTERFACE["estimate"]
    assert set(INTERFACE["result"]) <= set(dir(estimate("default")))
    assert {"folder", "report"} <= set(inspect.signature(dips.Result.save).parameters)
    assert issubclass(dips.DipsError, ValueError)
    assert issubclass(dips.DipsWarning, UserWarning)


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_the_commands_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    offered = re.findall(r"(?<= )--?[\w-]+", capsys.readouterr().out)
    assert set(INTERFACE["flags"][command]) <= set(offered)


def test_the_rules_names(tmp_path):
    project = Project(tmp_path)
    listed = project.call(project.command("--list-rules")).split()
    assert set(INTERFACE["rules"]) <= set(listed)


def test_a_run_takes_over_a_released_folder(tmp_path):
    project = Project(tmp_path)
    with zipfile.ZipFile(FORMAT_1 / "study.zip") as archive:
        archive.extractall(tmp_path)
    before = {name: project.table(name) for name in project.published_tables()}
    assert len(before) == len(TABLES)
    released_cohorts = list(project.results.glob("stages/**/cohort.npz"))
    old_report = (project.results / "report.html").stat().st_mtime_ns

    project.call([sys.executable, "-m", "dips", "run", "study.yaml", "--cores", "2"])
    for name, released in before.items():
        assert_holds_released(project.table(name), released)
    assert (project.results / "report.html").stat().st_mtime_ns > old_report
    assert [path.exists() for path in released_cohorts] == [False]
