"""Several codes in a record: lists in a cell, and several columns."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dips
from dips.extract.codes.lists import find_lists
from tests.extract.coded import (
    COMMON,
    advised,
    assert_read_as,
    expected,
    holders,
    listed,
    read,
    records_of,
)

CLEAN = records_of()
NAMES = [
    "Diabetes, type 2",
    "Diabetes, type 1",
    "Hypertension",
    "Heart failure",
    "Gout",
]
NAMES += ["Asthma, unspecified", "Anemia, unspecified", "Hepatitis, Viral"]


JOINS = {repr(mark): mark.join for mark in (";", "; ", ",", ", ", "|", "\n", "\t", "^")}
JOINS |= {
    "sorted": lambda codes: ";".join(sorted(codes)),
    "enclosed": lambda codes: f"|{'|'.join(codes)}|",
    "JSON": json.dumps,
    "Python": str,
    "tuple": lambda codes: str(tuple(codes)),
    "NumPy": lambda codes: str(np.array(codes)),
    "R": lambda codes: f"c({json.dumps(codes)[1:-1]})" if codes[1:] else codes[0],
    "Postgres": lambda codes: (
        "{" + ",".join(f'"{c}"' if " " in c else c for c in codes) + ",NULL}"
    ),
}
VOCABULARIES = {
    "ICD-10": COMMON,
    "ICD-9": ["250.00", "401.9", "428.0", "496", "V58.61", "311", "272.4"],
    "numbers": ["201826", "320128", "4329847", "44054006", "80180", "432867"],
    "Read": ["C10E.", "G30..", "H33z.", "H33Z.", "XaJQp", "137R."],
    "words": ["aspirin", "metformin", "insulin", "warfarin", "digoxin", "ramipril"],
}


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize("codes", [COMMON, NAMES], ids=["codes", "names"])
def test_lists_are_split(tmp_path, codes, join):
    clean = records_of(codes)
    assert_read_as(read(tmp_path, listed(clean, JOINS[join])), clean)


@pytest.mark.parametrize("mark", [",", " ", "/", " + ", ":", "~"])
@pytest.mark.parametrize("vocabulary", VOCABULARIES)
def test_lists_of_any_system_are_split_at_any_usual_mark(tmp_path, vocabulary, mark):
    clean = records_of(VOCABULARIES[vocabulary])
    assert_read_as(read(tmp_path, listed(clean, mark.join)), clean)


def test_parquet_lists_are_split(tmp_path):
    lists = listed(CLEAN, list)
    empty = pd.DataFrame({"id": [1, 2], "code": [None, []], "date": lists["date"][:2]})
    assert_read_as(
        read(tmp_path, pd.concat([empty, lists]), {"file": "dx.parquet"}), CLEAN
    )


@pytest.mark.parametrize(
    "codes",
    [
        [*NAMES, "Diabetes", "Asthma", "Failure to thrive"],
        ["ICD10|E11.9", "ICD10|I10", "ICD9|401.9"],
        ["DIAGNOSIS//ICD//10//E119", "LAB//50912//mg/dL", "ICD10CM:I10"],
        ["73211009|Diabetes mellitus|", "38341003|Hypertension|"],
        ["amlodipine", "valsartan", "amlodipine/valsartan", "valsartan + amlodipine"],
        ["X-ray, chest; 2 views", "X-ray, hand; 2 views", "[D]Chest pain [x]"],
        ["36,15", "15,2", "81,54", "54,11"],
        ["1,118,084", "201,826", "826,201"],
        ["E11.9 Type 2 diabetes", "I10 Hypertension", "Vitamin B12", "8140/3"],
    ],
    ids=lambda codes: codes[0],
)
def test_a_mark_within_one_code_or_name_splits_nothing(tmp_path, codes):
    clean = records_of(codes)
    assert_read_as(read(tmp_path, clean), clean)


def test_doubtful_lists_are_named_and_either_answer_settles_it(tmp_path):
    cells = records_of(["gout;asthma", "asthma", "gout;anemia", "gout;acne"])
    found = read(tmp_path, cells)
    assert holders(found) == expected(cells)
    split, whole = advised(*found.warnings)
    clean = cells.assign(code=cells["code"].str.split(";")).explode("code")
    assert_read_as(read(tmp_path, cells, split), clean)
    assert_read_as(read(tmp_path, cells, whole), cells)


@pytest.mark.parametrize("mark", [" and ", "-", "_", "\\", "*"])
def test_an_unusual_separator_is_named_and_can_be_given(tmp_path, mark):
    cells = listed(CLEAN, mark.join)
    split, _ = advised(read(tmp_path, cells, min_patients=1).warnings[0])
    assert split == {"separator": mark}
    assert_read_as(read(tmp_path, cells, split), CLEAN)


@pytest.mark.parametrize("join", ["';'", "'\\n'", "JSON"])
def test_version_2_splits_only_when_it_is_asked_to(tmp_path, join):
    cells, keys = listed(CLEAN, JOINS[join]), {"method_version": 2, "min_patients": 1}
    found = read(tmp_path, cells, **keys)
    assert holders(found) == expected(cells)
    split, _ = advised(found.warnings[0])
    assert_read_as(read(tmp_path, cells, split, **keys), CLEAN)


def test_lists_of_records_are_refused(tmp_path):
    cells = listed(CLEAN, lambda codes: json.dumps([{"code": code} for code in codes]))
    with pytest.raises(dips.DipsError, match="one row for each record"):
        read(tmp_path, cells)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(
            st.from_regex(r"[A-Z][0-9]{2}(\.[0-9])?", fullmatch=True),
            min_size=1,
            max_size=4,
        )
    ),
    st.sampled_from([*JOINS.values(), " ".join, "/".join]),
)
def test_any_lists_of_icd10_codes_come_back(lists, join):
    items = find_lists(map(join, [*lists, ["I10", "R05"]])).items
    for own in lists:
        assert sorted(items.get(join(own), [join(own)])) == sorted(own)


def wide(records, gap=None):
    lists = listed(records, list)
    slots = pd.DataFrame([dict(enumerate(own)) for own in lists.pop("code")]).reindex(
        columns=range(10)
    )
    slots = slots.astype(object).where(slots.notna(), gap).add_prefix("dx")
    return lists.rename(columns={"date": "dx_date"}).join(slots)


@pytest.mark.parametrize(
    "code", ["dx*", "DX?", [f"dx{k}" for k in range(10)], ["dx0", "dx[1-9]"]]
)
@pytest.mark.parametrize(
    ("file", "gap"), [("dx.csv", None), ("dx.csv", "NA"), ("dx.parquet", None)]
)
def test_several_columns_hold_codes(tmp_path, code, file, gap):
    found = read(
        tmp_path, wide(CLEAN, gap), {"code": code, "date": "dx_date", "file": file}
    )
    assert_read_as(found, CLEAN)
    assert found.codes.counts[0].used == CLEAN["id"].nunique()


def test_each_code_of_a_record_shares_its_date(tmp_path):
    records = wide(CLEAN)
    records.loc[records["id"] % 3 == 0, "dx_date"] += pd.Timedelta(days=400)
    found = read(tmp_path, records, {"code": "dx?", "date": "dx_date"})
    assert_read_as(found, CLEAN[CLEAN["id"] % 3 > 0])


def test_a_glob_that_takes_in_other_columns_is_named(tmp_path):
    records, table = wide(CLEAN).assign(dx1_poa="Y"), {"date": "dx_date"}
    [warning] = read(tmp_path, records, table | {"code": "dx*"}).warnings
    assert "'dx1_poa'" in warning and "list of the columns" in warning
    columns = [f"dx{k}" for k in range(10)]
    assert_read_as(read(tmp_path, records, table | {"code": columns}), CLEAN)
    with pytest.raises(dips.DipsError, match=r"'icd\*', which matches no column"):
        read(tmp_path, records, table | {"code": "icd*"})
