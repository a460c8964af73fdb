"""Tables that mix coding systems, and the column that tells them apart."""

import numpy as np
import pandas as pd
import pytest

import dips
from dips.extract.codes import records as reading
from dips.extract.formats import plain_text
from tests.extract.coded import (
    advised,
    assert_read_as,
    expected,
    holders,
    listed,
    read,
    records_of,
)
from tests.helpers import covariate

CLEAN = records_of()


def of_two_systems(old="9", new="10", column="icd_version"):
    """E848 is a vehicle accident in ICD-9, and cystic fibrosis in ICD-10."""
    records = records_of(["old", "E848", "4019", "25000", "I10", "J459", "K219"])
    system = np.where(records["code"].isin(["old", "4019", "25000"]), old, new)
    mixed = records.assign(code=records["code"].replace("old", "E848"))
    return mixed.assign(**{column: system}), mixed.assign(
        code=system + ":" + mixed["code"]
    )


@pytest.mark.parametrize("file", ["dx.csv", "dx.parquet"])
@pytest.mark.parametrize(
    "naming",
    [
        ("9", "10", "icd_version"),
        ("09", "0", "flag"),
        ("ICD9CM", "ICD10CM", "v"),
        ("A", "B", "kind"),
    ],
)
def test_an_unnamed_system_is_found_and_either_answer_settles_it(
    tmp_path, naming, file
):
    (mixed, apart), table = of_two_systems(*naming), {"file": file}
    [warning] = read(tmp_path, mixed, table).warnings
    assert "'E848'" in warning and f"`system` to {naming[2]!r}" in warning
    assert_read_as(read(tmp_path, mixed, table | {"system": naming[2]}), apart)
    assert_read_as(read(tmp_path, mixed, table | advised(warning)[0]), mixed)


def test_a_system_is_found_in_a_sorted_table_a_workbook_and_a_glob(
    tmp_path, monkeypatch
):
    for name in "ROWS_A_PART", "_FIRST_ROWS":
        monkeypatch.setattr(reading, name, 100)
    monkeypatch.setattr(plain_text, "_STRETCH_CHARACTERS", 1)
    mixed, _ = of_two_systems(column="era")
    old, new = (mixed[mixed["era"] == each] for each in ("9", "10"))
    assert "'era'" in read(tmp_path, pd.concat([old] * 9 + [new])).warnings[0]
    mixed.to_excel(tmp_path / "dx.xlsx", index=False)
    assert "'era'" in read(tmp_path, None, {"file": "dx.xlsx"}).warnings[0]
    old.assign(era="old").to_csv(tmp_path / "dx_1.csv")
    new.assign(era="new").to_csv(tmp_path / "dx_2.csv")
    assert "'era'" in read(tmp_path, None, {"file": "dx_*.csv"}).warnings[0]


def test_a_system_is_found_beside_lists(tmp_path):
    mixed, apart = of_two_systems("A", "B")
    cells = pd.concat(
        listed(own, ";".join).assign(era=era)
        for era, own in mixed.groupby("icd_version")
    )
    assert "'E848'" in read(tmp_path, cells).warnings[0]
    assert_read_as(read(tmp_path, cells, {"system": "era"}), apart)


def test_a_fault_in_a_column_that_is_only_searched_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_FIRST_ROWS", 100)
    (tmp_path / "dx").mkdir()
    CLEAN[:800].assign(icd_version=10).to_parquet(tmp_path / "dx" / "1.parquet")
    CLEAN[800:].to_parquet(tmp_path / "dx" / "2.parquet")
    assert_read_as(read(tmp_path, None, {"file": "dx"}), CLEAN)


def test_other_columns_are_not_taken_for_a_system(tmp_path):
    draw = np.random.default_rng(2)
    others = {
        "dx_type": draw.choice(["primary", "secondary"], len(CLEAN), p=[0.95, 0.05]),
        "position": draw.integers(1, 11, len(CLEAN)),
        "chronic": CLEAN["code"] < "J",
        "icd_version": draw.choice(["10", "10.0", "ICD-10", ""], len(CLEAN)),
    }
    assert_read_as(read(tmp_path, CLEAN.assign(**others)), CLEAN)


def of_two_kinds(one, other, column="flag", own=2):
    """Five codes occur under both values, and each value has `own` codes to itself."""
    shared = ["3612", "4513", "8154", "3893", "5491"]
    codes = [*shared, *["42731", "V5861"][:own]], [*shared, *["9671", "0066"][:own]]
    parts = [
        records_of(each, 800).assign(**{column: value})
        for each, value in zip(codes, (one, other), strict=True)
    ]
    parts[1] = parts[1].assign(code=np.roll(parts[1]["code"], 1))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("one", "other", "own"),
    [
        ("ICD-9 Diag", "ICD-9 Proc", 0),
        ("ICD9CM", "ICD9Proc", 0),
        ("ICD10", "OPCS4", 0),
        ("Diagnosis", "Procedure", 0),
        ("DX", "PR", 0),
        ("D", "P", 0),
        ("1", "2", 2),
    ],
)
def test_a_column_that_parts_diagnoses_from_procedures_is_named(
    tmp_path, one, other, own
):
    mixed = of_two_kinds(one, other, own=own)
    [warning] = read(tmp_path, mixed).warnings
    assert "`system` to 'flag'" in warning
    apart = mixed.assign(code=mixed["flag"] + ":" + mixed["code"])
    assert_read_as(read(tmp_path, mixed, {"system": "flag"}), apart)
    assert_read_as(read(tmp_path, mixed, *advised(warning)), mixed)


def test_procedures_are_found_after_all_the_diagnoses(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_FIRST_ROWS", 100)
    found = read(tmp_path, of_two_kinds("dx", "px"), {"file": "dx.parquet"})
    assert "'flag'" in found.warnings[0]


@pytest.mark.parametrize(
    "naming",
    [
        ("Primary diagnosis", "Secondary diagnosis"),
        ("Inpatient", "Outpatient"),
        ("IP", "OP"),
        ("1", "2", "visit_type"),
        ("P", "S", "flag", 0),
    ],
)
def test_a_rank_or_a_setting_is_not_named(tmp_path, naming):
    records = of_two_kinds(*naming)
    assert_read_as(read(tmp_path, records), records)


def test_codes_that_are_never_primary_do_not_make_a_system(tmp_path):
    is_first = (CLEAN.index % 2 == 0) & (CLEAN["code"] < "K")
    assert_read_as(read(tmp_path, CLEAN.assign(flag=is_first)), CLEAN)


def test_a_system_may_be_spelt_in_several_ways_or_left_blank(tmp_path):
    mixed, apart = of_two_systems()
    system = mixed["icd_version"].mask(
        mixed.index % 2 == 0, "ICD-" + mixed["icd_version"]
    )
    is_blank = mixed.index % 5 == 0
    sure = mixed.assign(icd_version=system.mask(is_blank & (mixed["code"] != "E848")))
    assert_read_as(read(tmp_path, sure, {"system": "icd_version"}), apart)
    torn = mixed.assign(icd_version=system.mask(is_blank))
    [warning] = read(tmp_path, torn, {"system": "icd_version"}).warnings
    assert "'E848'" in warning and "Fill in 'icd_version'" in warning


@pytest.mark.parametrize(
    ("entry", "gone"),
    [
        ("E848", {"9:E848", "10:E848"}),
        ("dx:E8*", {"9:E848", "10:E848"}),
        ("dx:9:E848", {"9:E848"}),
        ("dx:9:*", {"9:E848", "9:4019", "9:25000"}),
        ("dx:*0", {"9:25000", "10:I10"}),
        ("dx:[14]*", {"9:4019"}),
    ],
)
def test_an_entry_may_name_the_system(tmp_path, entry, gone):
    mixed, apart = of_two_systems()
    found = read(tmp_path, mixed, {"system": "icd_version"}, exclude=entry)
    assert {*expected(apart)} - {*holders(found)} == {f"dx:{code}" for code in gone}


def test_an_expression_must_say_which_system_it_means(tmp_path):
    (mixed, apart), table = of_two_systems(), {"system": "icd_version"}
    with pytest.raises(dips.DipsError, match="could be 'dx:10:E848', 'dx:9:E848'"):
        read(tmp_path, mixed, table, derived={"cf": "dx:E848"})
    found = read(tmp_path, mixed, table, derived={"cf": "dx:10:E848"})
    assert (
        covariate(found, "cf").values.nonzero()[0].tolist()
        == expected(apart)["dx:10:E848"]
    )
