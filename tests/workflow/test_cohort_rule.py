"""The cohort rule in the workflow, and the commands that go with it."""

import json
import shutil

import pytest

from dips.cli import main
from dips.extract.cohort.engine import engine
from dips.workflow.simulation.database import BLEEDING, DRUG_A, DRUG_B
from tests.extract.cohort.databases import analysed, omop, omop_tables
from tests.workflow.project import Project


def test_the_rule_is_cached_and_every_table_is_verified(tmp_path, warm):
    keys = omop(tmp_path / "db", omop_tables(800), replicates=0, estimators="dips")
    study = Project(tmp_path, python=warm)
    study.keys = keys | {"omop": "db"}
    assert {"cohort", "clean"} <= {*study.run()}
    assert study.table("attrition.csv").equals(analysed(keys).attrition)
    assert "index_date" in study.table("stages/cohort.parquet")
    assert study.run() == []
    tables = json.loads(study.published()["provenance.json"])["tables"]
    assert [*tables] == [
        "persons",
        "observation",
        "deaths",
        "code_names",
        "code_hierarchy",
    ]

    shutil.move(tmp_path / "db", tmp_path / "moved")
    verify = [
        warm,
        "-m",
        "dips",
        "verify",
        "results",
        "--cores",
        "1",
        "--input",
        "moved",
    ]
    assert "Reproduced." in study.call(verify)
    shutil.move(tmp_path / "moved", tmp_path / "db")

    assert study.run("--until", "clean", lookback_days=90, horizon=200) == ["clean"]
    with (tmp_path / "db" / "death.csv").open("a") as deaths:
        deaths.write("1,2030-01-01\n")
    assert study.run("--until", "clean") == ["clean", "cohort"]
    assert "death.csv does NOT have" in study.call(verify[:-2], succeeds=False)

    left_by_a_kill = study.results / "stages" / f"cohort-{'0' * 16}.spill"
    left_by_a_kill.mkdir()
    (left_by_a_kill / "duckdb_temp_storage_S32K-0.tmp").write_text("rows")
    shutil.rmtree(tmp_path / "db")
    study.call(study.dips(command="purge"))
    assert not [*study.results.glob("stages/*")]


def test_the_engine_spills_only_to_the_folder_that_it_is_given(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    large = "CREATE TABLE large AS SELECT hash(range) AS a FROM range(30000000)"
    with engine(0.01, spill := tmp_path / "it's.spill") as sql:
        sql.run(large)
        assert [*spill.iterdir()]
    with pytest.raises(ValueError, match="max_memory_gb"), engine(0.01) as sql:
        sql.run(large)
    assert not [*tmp_path.iterdir()]


def test_init_codes_and_check_lead_from_a_folder_to_a_study(
    tmp_path, monkeypatch, capsys
):
    def output(*words, status=0):
        assert main([*words]) == status
        return "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    tables = omop_tables(800)
    drugs = tables["drug_exposure"]
    drugs.loc[drugs["person_id"] <= 3, "drug_concept_id"] = DRUG_B
    omop(tmp_path / "db", tables)
    assert "OMOP database with conditions, drugs, deaths" in output("init", "db")
    assert "in the code group 'new_drug', `codes`" in output(
        "check", "study.yaml", status=1
    )

    rows = [
        line.split() for line in output("codes", "study.yaml", "RUG a").splitlines()
    ]
    on_a = drugs[drugs["drug_concept_id"].between(DRUG_A, DRUG_A + 9)]
    weaker = on_a[on_a["drug_concept_id"] == DRUG_A + 1]
    assert [
        "drugs",
        str(DRUG_A),
        "0",
        str(on_a["person_id"].nunique()),
        "Drug",
        "A",
    ] in rows
    assert [str(DRUG_A + 1), str(weaker["person_id"].nunique())] in [
        r[1:3] for r in rows
    ]
    assert output("codes", "db", str(DRUG_B)).splitlines()[1].split()[2] == "<11"
    assert "No code" in output("codes", "db", "'; DROP TABLE records; --")

    text = (tmp_path / "study.yaml").read_text().replace("horizon:", "horizon: 90")
    assert "lookback_days: [365, all]" in text
    for code in DRUG_A, DRUG_B, BLEEDING:
        text = text.replace("codes: []", f"codes: [{code}]", 1)
    (tmp_path / "study.yaml").write_text(text)
    checked = output("check", "study.yaml")
    assert "At least one day at risk" in checked and "Warning" not in checked
    assert not (tmp_path / "results").exists()


def test_the_demo_of_tables_is_ready_to_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--tables"]) == main(["check", "tables.yaml"]) == 0
    printed = capsys.readouterr().out
    assert "true risk difference" in printed and "Warning" not in printed
