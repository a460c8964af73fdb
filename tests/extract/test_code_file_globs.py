"""A code table that is kept in several files."""

import pytest

import dips
from dips.config.lookup import table_name
from dips.extract.checksum import file_sha256, input_sha256, unchanged
from tests.extract.coded import (
    assert_read_as,
    read,
    records_of,
)

CLEAN = records_of()


def by_year(folder, name="dx_{}.csv"):
    for year, own in CLEAN.groupby(CLEAN["date"].dt.year):
        path = folder / name.format(year)
        path.parent.mkdir(parents=True, exist_ok=True)
        own.to_csv(path, index=False)


@pytest.mark.parametrize(
    ("name", "glob"),
    [
        ("dx_{}.csv", "dx_*.csv"),
        ("dx_{}.csv", "dx_20[12]?.csv"),
        ("{}_dx.csv", "*_dx.csv"),
        ("dx/{}.csv", "dx/*"),
        ("site [A]/{}/all/dx.csv", "site [A]/**/dx.csv"),
    ],
)
def test_a_glob_reads_every_file(tmp_path, name, glob):
    by_year(tmp_path, name)
    (tmp_path / name).with_name("._dx.csv").parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).with_name("._dx.csv").write_bytes(b"\0\5\x16\7")
    table = {"file": glob} | ({"name": "dx"} if "[12]" in glob else {})
    found = read(tmp_path, None, table)
    assert_read_as(found, CLEAN)
    assert len(found.codes.counts[0].files) == 3


def test_a_file_whose_name_has_wildcards_is_that_file(tmp_path):
    CLEAN[:9].to_csv(tmp_path / "dx1.csv")
    found = read(tmp_path, CLEAN, {"file": "dx[1].csv"})
    assert found.codes.counts[0].records == len(CLEAN)
    path = tmp_path / "dx[1].csv"
    assert table_name({"file": str(path), "name": None}) == "dx[1]"
    assert input_sha256(str(path)) == file_sha256(path)


def test_a_fault_in_a_glob_names_its_file(tmp_path):
    table = {"file": "dx_*.csv"}
    with pytest.raises(dips.DipsError, match=r"dx_\*.csv, no such file.*`file`"):
        read(tmp_path, None, table)
    by_year(tmp_path)
    CLEAN[:0].to_csv(tmp_path / "dx_2021.csv", index=False)
    assert_read_as(read(tmp_path, None, table), CLEAN)
    CLEAN[:50].assign(id="P" + CLEAN["id"].astype(str)).to_csv(tmp_path / "dx_2021.csv")
    assert "'dx_2021.csv'" in read(tmp_path, None, table).warnings[0]
    CLEAN.drop(columns="code").to_csv(tmp_path / "dx_2021.csv")
    with pytest.raises(dips.DipsError, match=r"dx_2021.csv, `code` names 'code'"):
        read(tmp_path, None, table)


def test_a_globs_checksum_follows_its_files_and_not_their_folder(tmp_path):
    for folder in "a", "b [1]":
        by_year(tmp_path / folder)
    first, second = (str(tmp_path / each / "dx_*.csv") for each in ("a", "b [1]"))
    assert input_sha256(first) == input_sha256(second) is not None
    with pytest.raises(dips.DipsError, match="changed while"), unchanged(first):
        CLEAN[:1].to_csv(tmp_path / "a" / "dx_2021.csv")
    assert input_sha256(first) != input_sha256(second)
