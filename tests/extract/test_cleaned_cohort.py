"""The cleaned cohort's tables, as an analyst opens them, against the extract."""

import datetime
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.core.cohort import values_of
from dips.extract.clean import clean, read_study
from dips.extract.cleaned import code_table
from dips.extract.cleaned.arrays import to_arrow, to_floats
from dips.extract.cleaned.files import CleanedFiles
from dips.extract.cleaned.names import is_a_users_file
from dips.extract.columns.column import Column
from dips.extract.columns.dates import last_year_of
from tests.helpers import KEYS, covariate, patients, study_of


def cleaned(folder, frame, files=CleanedFiles, **keys):
    settings = CleanSettings.of(parse_config(KEYS | keys, needs_input=False))
    made = clean(partial(read_study, settings, frame), settings, files(folder))
    return made, pd.read_parquet(folder / "cohort.parquet")


def test_only_the_rows_that_some_analysis_uses_are_there(tmp_path):
    frame = patients(200).assign(z=np.arange(200.0), w=2.0, who=range(500, 700))
    frame.loc[0, "t"], frame.loc[1, "w"] = np.nan, 0
    frame.loc[[2, 3], "y"], frame.loc[[3, 4], "z"] = np.nan, np.nan
    frame.loc[5, ["age", "site"]] = np.nan
    keys = {"outcome": ["y", "z"], "sampling_weights": "w", "id": "who"}
    made, cohort = cleaned(tmp_path, frame, **keys, cluster="who", subgroups="sex")
    assert list(cohort["row"]) == [2, *range(4, 200)]
    assert list(cohort) == [
        *("row", "id", "t", "y", "z", "age", "lab", "noise", "sex", "site"),
        *("cluster", "w"),
    ]
    same = ["t", "y", "z", "age", "lab", "w", "site"]
    pd.testing.assert_frame_equal(
        cohort.set_index("row")[same].astype({"site": frame["site"].dtype}),
        frame.loc[cohort["row"], same].rename_axis("row"),
        check_dtype=False,
    )
    assert list(cohort["id"]) == [str(500 + row) for row in cohort["row"]]
    assert made.ids[4].as_py() == "504"
    for analysis in made.manifest.analyses[::3]:
        assert analysis.n == cohort[analysis.outcome].count()


def test_labels_dates_and_follow_up_are_as_they_are_analysed(tmp_path):
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(120), "D")
    days = 1 + np.arange(120) % 40
    frame = patients(120).assign(
        t=lambda f: f["t"].map({0: "placebo", 1: "drug"}),
        y=np.resize(["no", "stroke", "death"], 120),
        start=start.strftime("%Y-%m-%d"),
        end=start + pd.to_timedelta(days, "D"),
        seen=start + pd.Timedelta("10h30min"),
        sex=lambda f: f["sex"].where(f.index > 0, " FEMALE"),
    )
    keys = {"follow_up": ["start", "end"], "horizon": 30, "competing": "death"}
    keys |= {"treated": "drug", "event": "stroke"}
    _, cohort = cleaned(tmp_path, frame, **keys, covariates=["sex", "start", "seen"])
    assert list(cohort["t"]) == list(frame["t"] == "drug")
    assert list(cohort["y"]) == list(np.resize([0, 1, 2], 120) * (days <= 30))
    assert list(cohort["y_time"]) == list(np.minimum(days, 30))
    assert list(cohort["sex"].cat.categories) == ["female", "male"]
    assert cohort["start"][1] == datetime.date(2020, 1, 2)
    assert list(cohort["seen"]) == list(frame["seen"])


def test_names_that_clash_stay_apart(tmp_path):
    frame = patients(100).assign(days=1.0 + np.arange(100) % 9, y=np.arange(100) % 3)
    frame = frame.rename(columns={"age": "ROW", "lab": "y_time", "noise": "id"})
    frame["who"] = range(100)
    keys = {"id": "who", "follow_up": "days", "family": "poisson"}
    _, cohort = cleaned(tmp_path, frame, **keys)
    for name, source in {
        "ROW_": "ROW",
        "id_": "id",
        "y_time_": "y_time",
        "y_time": "days",
    }.items():
        assert list(cohort[name]) == list(frame[source])
    field = pq.read_schema(tmp_path / "cohort.parquet").field("ROW_")
    assert field.metadata == {b"role": b"covariate", b"source": b"ROW"}


def with_codes(folder, frame):
    """Patients hold A if their number is even, and B if it divides by 3."""
    records = [
        (who, code) for code, k in (("A", 2), ("B", 3)) for who in range(0, 90, k)
    ]
    records += [(4, "A"), (5, "rare")]
    pd.DataFrame(records, columns=["who", "code"]).to_csv(folder / "dx.csv")
    table = {"file": str(folder / "dx.csv"), "id": "who", "code": "code"}
    return frame.assign(who=range(90)), {"id": "who", "codes": [table]}


def test_codes_join_every_imputed_copy_by_row(tmp_path, monkeypatch):
    monkeypatch.setattr(code_table, "ROWS_A_BATCH", 7)
    frame, keys = with_codes(tmp_path, patients(90))
    first = frame.assign(m=1, y=frame["y"].where(frame["who"] != 6))
    stacked = pd.concat([frame.assign(m=0), first, frame.assign(m=2)[::-1]])
    made, cohort = cleaned(tmp_path, stacked, **keys, imputation="m")
    assert cohort["m"].value_counts().to_dict() == {1: 89, 2: 90}
    codes = pd.read_parquet(tmp_path / "codes.parquet")
    joined = codes.merge(cohort, on="row", validate="many_to_one")
    assert len(joined) == len(codes)
    expected = {
        (m, f"dx:{code}", str(who))
        for m in (1, 2)
        for code, k in (("A", 2), ("B", 3))
        for who in range(0, 90, k)
        if (m, who) != (1, 6)
    }
    found = list(zip(joined["m"], joined["code"], joined["id"], strict=True))
    assert sorted(found) == sorted(expected)
    for each in (recipe.cohort() for recipe in made.recipes):
        who = stacked["who"].to_numpy()[each.row]
        np.testing.assert_array_equal(values_of(each, each.terms[-1]), who % 3 == 0)


def test_the_matrix_is_made_from_the_files(tmp_path):
    class Tampering(CleanedFiles):
        def write_cohort(self, table):
            at = table.column_names.index("age")
            ages = pa.array(table["row"].to_numpy() / 2)
            super().write_cohort(table.set_column(at, table.field(at), ages))

        def write_codes(self, batches):
            super().write_codes(batch[1:] for batch in batches)

    frame, keys = with_codes(tmp_path, patients(90))
    cohort = cleaned(tmp_path, frame, Tampering, **keys)[0].recipes[0].cohort()
    terms = {term.name: values_of(cohort, term) for term in cohort.terms}
    np.testing.assert_allclose(terms["age"], cohort.row / 2, atol=1e-9)
    assert sorted(cohort.row[terms["dx:A"] == 1]) == [*range(2, 90, 2)]


@given(
    st.sampled_from(["number", "category", "date"]),
    st.lists(st.none() | st.floats(-1e100, 1e100) | st.integers(-5, 2**33), min_size=1),
)
def test_a_column_comes_back_from_parquet_as_it_was(kind, cells):
    values, levels = np.array(cells, float), ["b", "a", "", "a", "=é"]
    if kind == "category":
        values = np.floor(np.abs(values)) % len(levels)
    elif kind == "date":
        values = np.round(values % 1e5 * 86_400) / 86_400
    array = to_arrow(Column("c", kind, values, levels), np.arange(len(values)))
    stream = pa.BufferOutputStream()
    pq.write_table(pa.table({"c": array}), stream, row_group_size=2)
    stored = pq.ParquetFile(pa.BufferReader(stream.getvalue())).read()["c"]
    tolerance = 1e-15 if kind == "date" else 0
    np.testing.assert_allclose(to_floats(stored, levels), values, rtol=tolerance)


def test_a_users_file_is_told_from_a_damaged_one_of_ours(tmp_path):
    cleaned(tmp_path, patients(50))
    path = tmp_path / "cohort.parquet"
    whole = path.read_bytes()
    theirs = patients(50).to_parquet()
    for content, is_theirs in (whole, 0), (whole[:99], 0), (b"", 0), (theirs, 1):
        path.write_bytes(content)
        assert is_a_users_file(path) == is_theirs
    path.write_text("notes")
    assert is_a_users_file(path)


@pytest.mark.parametrize(
    ("years", "last"),
    [
        ({98, 99, 0, 26}, 2026),
        ({98, 25, 26, 27, 28}, 2028),
        ({26, 30}, 2026),
        (set(range(27, 60)), 2026),
        (set(range(100)), 2026),
    ],
)
def test_the_century_of_two_digit_years_follows_from_the_column(years, last):
    assert last_year_of(years) == last


def test_two_digit_years_are_read_with_a_warning_that_names_the_century(tmp_path):
    frame = patients(60).assign(
        born=np.resize(["31/12/27", "30/06/85"], 60),
        seen=np.resize(["31/12/26", "13/01/27"], 60),
    )
    frame.to_csv(tmp_path / "a.csv", index=False)
    study = study_of(tmp_path / "a.csv")
    for name, dates in {
        "born": ["1927-12-31", "1985-06-30"],
        "seen": ["2026-12-31", "2027-01-13"],
    }.items():
        days = np.array(dates, "datetime64[D]").astype(float)
        np.testing.assert_array_equal(covariate(study, name).values[:2], days)
    assert "from 1928 to 2027" in " ".join(study.warnings)
