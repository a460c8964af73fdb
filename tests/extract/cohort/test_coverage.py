"""Tables that cover less than they seem to are named, with advice that works."""

import re

import pandas as pd
import pytest

from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.extract.clean import read_study
from dips.workflow.simulation.database import BLEEDING
from tests.extract.coded import advised
from tests.extract.cohort.databases import omop, omop_tables

TABLES = omop_tables(4000)


def warnings(keys):
    return read_study(CleanSettings.of(parse_config(keys))).warnings


def only(table, keep):
    return TABLES | {table: TABLES[table].query(keep)}


def test_whole_tables_draw_no_warning(tmp_path):
    assert warnings(omop(tmp_path, TABLES)) == []


@pytest.mark.parametrize(
    ("table", "keep", "words"),
    [
        (
            "drug_exposure",
            "drug_exposure_start_date >= '2016-01-01'",
            "just after 2016-01-01",
        ),
        (
            "condition_occurrence",
            "condition_start_date < '2018-01-01'",
            "after 2017-12-31",
        ),
        (
            "condition_occurrence",
            f"condition_concept_id < {BLEEDING} or condition_start_date >= "
            "'2016-01-01'",
            "before 2016-01-01",
        ),
    ],
)
def test_a_table_of_fewer_years_is_named(tmp_path, table, keep, words):
    keys = omop(tmp_path, only(table, keep))
    [warning] = warnings(keys)
    assert words in warning
    conditions = re.findall(r"`(index_date >= [\d-]+)`", warning)
    left = warnings(
        keys | ({"eligible": conditions} if conditions else advised(warning)[0])
    )
    assert left == []


def test_deaths_just_after_enrolment_ends_are_named(tmp_path):
    deaths = TABLES["death"]
    later = deaths.assign(death_date=deaths["death_date"] + pd.Timedelta(days=20))
    keys = omop(tmp_path, TABLES | {"death": later})
    [warning] = warnings(keys)
    keys["cohort"]["deaths"] = advised(warning)[0]
    assert warnings(keys) == []


def test_ends_that_repeat_the_starts_are_named(tmp_path):
    drugs = TABLES["drug_exposure"].copy()
    drugs.loc[::3, "drug_exposure_end_date"] = drugs["drug_exposure_start_date"]
    keys = omop(tmp_path, TABLES | {"drug_exposure": drugs}, horizon=90)
    keys["cohort"]["follow"] = "on_treatment"
    of_records, of_patients = warnings(keys)
    assert "set it to null" in of_records and "no day at risk" in of_patients
    assert warnings(keys | {"codes": [{"name": "drugs", "end": None}]}) == []


def test_stand_in_births_are_named(tmp_path):
    persons = TABLES["person"].copy()
    persons.loc[::10, "year_of_birth"] = 1900
    [warning] = warnings(omop(tmp_path, TABLES | {"person": persons}))
    assert "have no age" in warning


def test_packs_given_as_days_are_named_beside_the_error_that_they_cause(tmp_path):
    drugs = TABLES["drug_exposure"].assign(days_supply=2, drug_exposure_end_date=None)
    keys = omop(tmp_path, TABLES | {"drug_exposure": drugs})
    keys["cohort"]["follow"] = "on_treatment"
    with pytest.raises(ValueError, match=r"(?s)`horizon`.*not in packs"):
        warnings(keys)


def test_a_negative_control_with_an_outcomes_code_is_named(tmp_path):
    keys = omop(tmp_path, TABLES, negative_controls="control")
    keys["code_groups"]["control"] = [BLEEDING + 1]
    [warning] = warnings(keys)
    assert f"shares 'conditions:{BLEEDING + 1}' with the outcome 'bleeding'" in warning
