"""Long tables of codes, against the same join in pandas."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from benchmarks.designs.code_designs import DESIGNS
from dips.extract.codes import gathering, records
from dips.extract.formats import plain_text
from tests.helpers import effects, patients, public_data, refusal, run, study_of, warned
from tests.outputs.page import Page

N, RECORDS = 500, 6000
DRAW = np.random.default_rng(0)
EXTRACT = patients(N).assign(
    id=[f"{k:04d}" for k in range(N)],
    start=pd.Timestamp("2020-01-01") + pd.to_timedelta(DRAW.integers(0, 300, N), "D"),
)
WHO = DRAW.integers(0, N + 40, RECORDS)
LONG = pd.DataFrame(
    {
        "person": [f"{k:04d}" for k in WHO],
        "icd": DRAW.choice(
            ["010", "10", "E11.9", "e11.9", "I10", "NA", "rare"],
            RECORDS,
            p=[0.1, 0.1, 0.2, 0.1, 0.4, 0.098, 0.002],
        ),
        "day": EXTRACT["start"].to_numpy()[WHO % N]
        - pd.to_timedelta(DRAW.choice([-30, 0, 1, 100, 365, 366], RECORDS), "D"),
    }
)


def keys_for(folder, long=LONG, extract=EXTRACT, name="dx.csv", table=(), **keys):
    extract.to_csv(folder / "extract.csv", index=False)
    if long is not None:
        long.to_csv(folder / name, index=False)
    entry = {"file": folder / name, "id": "person", "code": "icd", "date": "day"}
    entry["keep_apart"] = ["case", "leading_zeros"]  # as they are in pandas
    joined = {"codes": [entry | dict(table)], "id": "id", "index_date": "start"}
    return {"input": folder / "extract.csv"} | joined | keys


def study(folder, *tables, **keys):
    keys = keys_for(folder, *tables, **keys)
    return study_of(keys.pop("input"), **keys)


def holders(found):
    return {name: rows.tolist() for name, rows in found.codes.rows.items()}


def joined(extract=EXTRACT):
    pairs = (
        extract.reset_index(drop=True)
        .reset_index()
        .merge(LONG, left_on="id", right_on="person")
    )
    return pairs.assign(before=(pairs["start"] - pairs["day"]).dt.days)


def expected(extract=EXTRACT, days=365, fewest=20):
    counted = joined(extract).query(f"1 <= before <= {days}").groupby("icd")
    return {
        f"dx:{code}": sorted(set(own["index"]))
        for code, own in counted
        if own["id"].nunique() >= fewest
    }


@pytest.fixture(autouse=True)
def in_many_parts(monkeypatch):
    monkeypatch.setattr(records, "ROWS_A_PART", 700)
    monkeypatch.setattr(gathering, "_LEAST_BACKLOG", 100)
    monkeypatch.setattr(plain_text, "_STRETCH_CHARACTERS", 1)


def test_only_records_in_the_window_count(tmp_path):
    found, before = study(tmp_path), joined()["before"]
    assert holders(found) == expected()
    assert {"dx:010", "dx:10", "dx:NA", "dx:e11.9"} < set(holders(found))
    [counts] = found.codes.counts
    assert (counts.records, counts.of_others) == (RECORDS, (WHO >= N).sum())
    assert (counts.too_late, counts.too_early) == (
        (before < 1).sum(),
        (before > 365).sum(),
    )
    assert counts.used == before.between(1, 365).sum()
    assert "start" not in [column.name for column in found.covariates]
    shorter = study(tmp_path, lookback_days=99, min_patients=1)
    assert holders(shorter) == expected(days=99, fewest=1)


def as_text(style):
    return lambda long, path: long.assign(day=long["day"].dt.strftime(style)).to_csv(
        path
    )


def in_folders(long, path):
    long.assign(year=long["day"].dt.year).to_parquet(path, partition_cols=["year"])


def in_the_evening(long, path):
    evening = (long["day"] + pd.Timedelta(hours=23)).dt.tz_localize("America/Chicago")
    long.assign(day=evening, icd=long["icd"].astype("category")).to_parquet(path)


@pytest.mark.parametrize(
    "save",
    [
        as_text("%d/%m/%Y"),
        as_text("%m/%d/%Y 11:59 PM"),
        as_text("%Y%m%d"),
        as_text("%d%b%Y:00:00:00"),
        as_text("%Y-%m-%dT23:30:00-05:00"),
        lambda long, path: long.to_csv(path, sep="|", compression="gzip", quoting=1),
        lambda long, path: long.to_csv(path, sep=";", encoding="utf-16"),
        lambda long, path: long.rename(columns=str.upper).to_csv(path, sep="\t"),
        lambda long, path: long.to_parquet(path, row_group_size=400),
        in_folders,
        in_the_evening,
        lambda long, path: long.to_feather(path, chunksize=300),
        lambda long, path: long.to_excel(path, engine="openpyxl", index=False),
        lambda long, path: long.to_stata(path, convert_dates={"day": "td"}),
        lambda long, path: pyreadstat.write_sav(long, str(path)),
    ],
)
def test_any_format_gives_the_same_codes(tmp_path, save):
    save(LONG, tmp_path / "dx.xlsx")
    assert holders(study(tmp_path, None, name="dx.xlsx")) == expected()


def test_numbers_stored_as_floats_are_their_whole_numbers(tmp_path):
    long = LONG.assign(person=1.0 * WHO, icd=np.where(LONG["icd"] == "I10", 401.9, 250))
    long.to_parquet(tmp_path / "dx.parquet")
    found = holders(
        study(tmp_path, None, EXTRACT.assign(id=range(N)), name="dx.parquet")
    )
    assert list(found) == ["dx:250", "dx:401.9"]
    assert found["dx:401.9"] == expected()["dx:I10"]


def test_each_of_a_patients_rows_has_its_own_window(tmp_path):
    later = EXTRACT[:300].assign(start=EXTRACT["start"] + pd.Timedelta(days=31))
    twice = pd.concat([later, EXTRACT])
    found = study(tmp_path, LONG, twice, cluster="id", min_patients=8)
    assert holders(found) == expected(twice, fewest=8)


def test_min_patients_counts_patients_and_not_their_rows(tmp_path):
    fewest = max(map(len, expected().values()))
    twice = pd.concat([EXTRACT, EXTRACT])
    found = study(tmp_path, LONG, twice, cluster="id", min_patients=fewest)
    assert list(holders(found)) == list(expected(fewest=fewest))


def test_days_may_be_plain_numbers_on_both_sides(tmp_path):
    def days(dates):
        return (dates - pd.Timestamp("1960-01-01")).dt.days

    long, extract = (
        LONG.assign(day=days(LONG["day"])),
        EXTRACT.assign(start=days(EXTRACT["start"])),
    )
    assert holders(study(tmp_path, long, extract)) == expected()
    assert "both as dates" in refusal(None, **keys_for(tmp_path, long))


def test_codes_give_the_result_of_the_same_flags_in_the_extract(tmp_path):
    flags = {name: 1 * EXTRACT.index.isin(rows) for name, rows in expected().items()}
    wide = run(EXTRACT.assign(**flags), id="id", exclude="start", replicates=5)
    long = run(None, **keys_for(tmp_path), exclude="*(number of*", replicates=5)
    for name in "summary", "balance", "coefficients":
        pd.testing.assert_frame_equal(
            getattr(long, name), getattr(wide, name), atol=1e-9
        )


@pytest.mark.parametrize(
    ("entries", "gone"),
    [
        (["e11.9"], ["e11.9"]),
        (["i10", "noise"], ["I10"]),
        (["E11*"], ["E11.9", "e11.9"]),
        (["dx:*10"], ["010", "10", "I10"]),
        (["rare", "n*"], ["NA"]),
    ],
)
def test_exclude_takes_codes_and_globs(tmp_path, entries, gone):
    found = study(tmp_path, exclude=entries)
    assert any("applied to both" in each for each in found.warnings) == (
        "n*" in entries
    )
    assert sorted(set(expected()) - set(holders(found))) == [
        f"dx:{code}" for code in gone
    ]


def test_a_code_can_be_forced_in_and_be_the_only_kind_of_covariate(tmp_path):
    keys = keys_for(tmp_path, always_adjust=["dx:rare", "I10"], covariates=None)
    chosen = run(None, **keys).coefficients.query("selected and model == 'propensity'")
    assert {"dx:rare", "dx:I10"} <= set(chosen["term"])


def test_tables_of_one_name_share_their_codes(tmp_path):
    keys = keys_for(tmp_path, LONG[:3000], table={"name": "dx"}, name="a.csv")
    LONG[3000:].to_csv(tmp_path / "b.csv")
    keys["codes"] += [keys["codes"][0] | {"file": tmp_path / "b.csv"}]
    assert holders(study_of(keys.pop("input"), **keys)) == expected()


def given_to(rows, code):
    own = EXTRACT[rows]
    day = own["start"] - pd.Timedelta(days=2)
    return pd.concat(
        [LONG, pd.DataFrame({"person": own["id"], "icd": code, "day": day})]
    )


def test_a_code_that_nearly_determines_treatment_is_named(tmp_path):
    some_treated = (EXTRACT["t"] == 1) & (EXTRACT.index % 4 == 0)
    keys = keys_for(tmp_path, given_to(some_treated | (EXTRACT.index == 1), "statin"))
    assert warned(run(None, **keys), "'dx:statin' nearly determines the treatment")
    assert not warned(run(None, **keys, exclude="statin"), "nearly determines")


def test_chance_alone_names_no_code(tmp_path):
    emr = DESIGNS["binary"].draw(np.random.default_rng(0), 3000, 3000)
    keys = emr.write(tmp_path) | {"min_patients": 5}
    assert study_of(keys.pop("input"), **keys).warnings == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"long": LONG.assign(person="p" + LONG["person"])},
            ["matches 0 of", "'p0", "'0000'"],
        ),
        ({"long": LONG.assign(person=WHO + 0.0)}, ["matches 0 of", ".0'", "same form"]),
        (
            {"long": LONG.assign(person=np.where(WHO < 100, WHO, LONG["person"]))},
            ["only nearly matches 100 of", "such as '00"],
        ),
        (
            {"long": given_to(EXTRACT["t"] == 1, "statin")},
            ["'dx:statin' copies the treatment"],
        ),
        ({"long": LONG.assign(day="2030-01-01")}, ["no record counts", "on or after"]),
        ({"long": LONG.assign(day="01/02/2020")}, ["dx.csv", "`date_order`"]),
        (
            {
                "long": LONG.assign(
                    day=LONG["day"].astype(str).mask(LONG.index == 5000, "soon")
                )
            },
            ["'soon' (line 5002)"],
        ),
        ({"long": LONG[:0]}, ["dx.csv", "no rows"]),
        ({"long": None}, ["dx.csv", "no such file", "`file`"]),
        (
            {"table": {"code": "icd9"}},
            ["dx.csv", "`code` names 'icd9'", "Did you mean 'icd'"],
        ),
        ({"table": {"code": "person"}}, ["different columns"]),
        ({"table": {"day": "day"}}, ["table 1 of `codes`", "`day` is not a known key"]),
        ({"table": {"date": None}}, ["no table of `codes` has a `date`"]),
        ({"codes": [{"file": "a.csv", "id": "a"}]}, ["`code` is required"]),
        ({"codes": "dx.csv"}, ["should be a list of tables"]),
        (
            {"codes": [{"file": "a.csv", "id": "a", "code": "b"}] * 2},
            ["Give each a `name`"],
        ),
        ({"index_date": None}, ["needs `index_date`"]),
        ({"id": None}, ["joined by `id`"]),
        ({"always_adjust": "I11"}, ["no column and no code", "Did you mean 'I10'"]),
        (
            {"extract": EXTRACT.assign(start=EXTRACT["start"][1:])},
            ["'start' has missing", "line 2"],
        ),
        ({"extract": EXTRACT.assign(id=EXTRACT["id"][1:])}, ["'id' has missing"]),
        (
            {
                "extract": EXTRACT.assign(
                    start=np.where(EXTRACT["t"], "2020-03-01", "1900-01-01")
                )
            },
            ["up to 1900-01-01", "the controls too"],
        ),
        (
            {"extract": EXTRACT.rename(columns={"noise": "dx:I10"})},
            ["both a column and a code"],
        ),
        ({"estimators": ["oal"]}, ["without `solver: direct`"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_refusals_name_the_cause(tmp_path, changes, words):
    message = refusal(None, **keys_for(tmp_path, **changes))
    assert [word for word in words if word not in message] == [], message


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ("dips.extract.limits.MOST_ENCODED_COLUMNS", "Raise `min_patients`"),
        ("dips.extract.codes.gathering.MOST_DISTINCT_CODES", "Check `code`"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, words):
    monkeypatch.setattr(limit, 5)
    assert words in refusal(None, **keys_for(tmp_path))


def test_tables_shaped_as_omops_keep_their_codes_apart_and_have_no_concept_0(tmp_path):
    concepts = {"010": 0, "10": 19, "E11.9": 201826, "I10": 320128}
    long = LONG.assign(icd=LONG["icd"].map(concepts).astype("Int64"))
    keys, tables, wanted = keys_for(tmp_path, None), [], {}
    for file, code, style in (
        ("CONDITION_OCCURRENCE", "condition_concept_id", "%Y-%m-%d %H:%M:%S"),
        ("DRUG_EXPOSURE", "DRUG_CONCEPT_ID", "%Y-%m-%d"),
        ("SOURCE", "source_value", "%Y-%m-%d"),
    ):
        path = tmp_path / f"{file}.csv"
        long.rename(columns={"icd": code}).to_csv(path, date_format=style)
        tables.append({"file": path, "id": "person", "code": code, "date": "day"})
        for old, new in concepts.items():
            if new or file == "SOURCE":
                wanted[f"{file}:{new}"] = expected()[f"dx:{old}"]
    assert holders(study_of(keys.pop("input"), **keys | {"codes": tables})) == wanted


def test_omop_tables_are_read_as_they_are(tmp_path):
    omop = public_data("omop")
    people = pd.read_csv(omop / "PERSON.csv")
    people = people.assign(t=people.index % 2, y=people.index % 3, start="2022-01-01")
    people.to_csv(tmp_path / "cohort.csv")
    tables, wanted = [], {}
    for file, kind, date in (
        ("CONDITION_OCCURRENCE", "condition", "condition_start_datetime"),
        ("DRUG_EXPOSURE", "drug", "drug_exposure_start_date"),
        ("PROCEDURE_OCCURRENCE", "procedure", "procedure_date"),
    ):
        path, code = omop / f"{file}.csv", f"{kind}_concept_id"
        tables.append({"file": path, "id": "person_id", "code": code, "date": date})
        long = pd.read_csv(path).query(
            f"'2012-01-04' <= {date} < '2022' and {code} > 0"
        )
        for value, own in long.groupby(code)["person_id"]:
            wanted[f"{file}:{value}"] = [*people.index[people["person_id"].isin(own)]]
    keys = {
        "codes": tables,
        "id": "person_id",
        "index_date": "start",
        "min_patients": 1,
    }
    found = study_of(
        tmp_path / "cohort.csv", **keys, lookback_days=3650, covariates=None
    )
    assert len(wanted) > 100
    assert holders(found) == wanted


def test_the_report_is_short_and_says_what_was_left_out(tmp_path):
    emr = DESIGNS["development"].draw(np.random.default_rng(0), 2000, 600)
    result = run(None, **emr.write(tmp_path), replicates=2)
    page, late = (
        Page(result, tmp_path / "results", drawn=True),
        emr.extract["y"].to_numpy().sum(),
    )
    codes = result.balance["term"].str.startswith("dx:").sum()
    assert codes > 300
    assert page.row("dx")[::2][:2] == [f"{codes:,}", f"{late:,.0f}"]
    assert (
        len([cells for cells in page.rows if cells[0][:3] == "dx:" and cells[6:]]) == 25
    )
    assert page.row("age") and page.row("male")
    methods = page.paragraph("methods")
    assert f"each of {codes:,} codes" in methods
    assert "from 365 days before start" in methods
    assert "balancing weights were held fixed" in methods
    assert str(tmp_path) not in page.source
    assert not warned(result, "weak confounders")
    assert warned(run(None, **emr.write(tmp_path), headline="dips"), "weak confounders")


@pytest.mark.parametrize("models", ["boosted", "ensemble"])
def test_flexible_models_screen_the_codes_and_balance_them_all(tmp_path, models):
    emr = DESIGNS["continuous"].draw(np.random.default_rng(0), 1500, 400)
    keys = emr.write(tmp_path) | {"min_patients": 5, "folds": 2}
    result = run(None, **keys, models=models)
    assert "took the 300 most" in result.report_data.fitted[0].models.methods[-1]
    before, after = result.balance[["smd_before", "smd_balanced"]].abs().mean()
    assert after < 0.8 * before
    assert effects(result)[-1] == pytest.approx(emr.truth, abs=0.2)
