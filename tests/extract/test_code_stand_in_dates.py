"""Dates such as 9999-12-31, which stand in for a missing one."""

import pytest

from tests.extract.coded import (
    advised,
    assert_read_as,
    expected,
    holders,
    read,
    records_of,
)

CLEAN = records_of()


@pytest.mark.parametrize("style", ["{0}-{1}-{2}", "{2}/{1}/{0} 00:00"])
@pytest.mark.parametrize(
    "date",
    [
        "1900-01-01",
        "9999-12-31",
        "1899-12-30",
        "1800-01-01",
        "1753-01-01",
        "0001-01-01",
        "1970-01-01",
        "2999-12-31",
    ],
)
def test_stand_in_dates_are_named_and_either_answer_settles_it(tmp_path, date, style):
    is_undated = CLEAN.index % 4 == 0
    dates = CLEAN["date"].astype(str).mask(is_undated, date)
    records = CLEAN.assign(date=[style.format(*each.split("-")) for each in dates])
    keys = {"lookback_days": 50_000}
    found = read(tmp_path, records, **keys)
    assert holders(found) == expected(CLEAN[~is_undated])
    [warning] = found.warnings
    assert "'date'" in warning and date in warning
    assert date not in found.doubts.shareable[0]
    keep, drop = advised(warning)
    assert_read_as(read(tmp_path, records, keep, **keys), CLEAN)
    assert_read_as(read(tmp_path, records, drop, **keys), CLEAN[~is_undated])


@pytest.mark.parametrize("date", [99991231, 18991230])
@pytest.mark.parametrize(
    ("file", "kind"), [("dx.csv", int), ("dx.parquet", int), ("dx.parquet", str)]
)
def test_stand_ins_among_dates_of_eight_digits_are_named(tmp_path, date, file, kind):
    is_undated, table = CLEAN.index % 4 == 0, {"file": file}
    days = CLEAN["date"].dt.strftime("%Y%m%d").astype(int).mask(is_undated, date)
    records = CLEAN.assign(date=days.astype(kind))
    found = read(tmp_path, records, table, lookback_days=50_000)
    assert holders(found) == expected(CLEAN[~is_undated])
    [warning] = found.warnings
    assert "'date'" in warning and "unknown date" in warning
    keep, drop = advised(warning)
    assert_read_as(read(tmp_path, records, table | keep), CLEAN)
    assert_read_as(read(tmp_path, records, table | drop), CLEAN[~is_undated])


def test_version_2_takes_a_stand_in_for_a_date_and_says_so(tmp_path):
    records = CLEAN.assign(date=CLEAN["date"].mask(CLEAN.index < 99, "1900-01-01"))
    found = read(tmp_path, records, method_version=2, lookback_days=50_000)
    assert holders(found) == expected(CLEAN)
    assert "unknown date" in found.warnings[0]


def test_dates_rounded_to_their_year_are_no_stand_ins(tmp_path):
    years = CLEAN["date"].dt.strftime("%Y-01-01")
    assert_read_as(read(tmp_path, CLEAN.assign(date=years), lookback_days=999), CLEAN)
