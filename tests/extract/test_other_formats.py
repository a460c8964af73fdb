import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from dips.errors import DipsError
from tests.helpers import effects, public_data, refusal, row, run, study_of, warned

WRITERS = {
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "a.xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    "a.dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "a.sav": pyreadstat.write_sav,
    "a.xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_data_frames_estimate(tmp_path, frame, name):
    frame.loc[::9, "lab"] = np.nan
    frame["seen"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        frame["noise"].rank(), "D"
    ).dt.floor("D")
    WRITERS[name](frame, tmp_path / name)
    result = run(tmp_path / name, always_adjust="seen")
    np.testing.assert_allclose(
        effects(result), effects(run(frame, always_adjust="seen")), atol=1e-9
    )
    assert result.provenance["covariates"]["seen"] == "date"


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(tmp_path, frame, name):
    path = tmp_path / name
    WRITERS[name](frame, path)
    path.write_bytes(path.read_bytes()[:-2001])
    assert "truncated" in refusal(path)


def test_a_partitioned_parquet_folder(tmp_path, frame):
    frame.to_parquet(tmp_path / "extract", partition_cols=["site"], index=False)
    (tmp_path / "extract" / "_SUCCESS").touch()
    np.testing.assert_allclose(
        effects(run(tmp_path / "extract")), effects(run(frame)), atol=1e-7
    )


def test_choosing_a_sheet(tmp_path, frame):
    path = tmp_path / "a.xlsx"

    def save(**sheets):
        with pd.ExcelWriter(path) as book:
            for name, sheet in sheets.items():
                sheet.to_excel(book, sheet_name=name, index=False)

    save(Notes=pd.DataFrame({"about": ["x"]}), Data=frame)
    assert row(run(path)).n == 600
    save(Early=frame[:200], Late=frame[200:])
    assert "Set `sheet`" in refusal(path)
    assert row(run(path, sheet="late")).n == row(run(path, sheet=2)).n == 400
    assert "Did you mean 'Late'" in refusal(path, sheet="Lates")


def test_a_stray_cell_at_the_end_of_a_sheet_is_refused_before_allocating(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    assert "`max_memory_gb`" in refusal(tmp_path / "a.xlsx")


@pytest.mark.parametrize("treated", ["Drug", "drug", 2, "2.0"])
def test_value_labels_and_declared_missing_codes(tmp_path, frame, treated):
    coded = frame.assign(
        t=frame["t"] + 1, site=frame["site"].map({"north": 1, "south": 2, "west": 3})
    )
    coded.loc[:20, "lab"], frame.loc[:20, "lab"] = -9, np.nan
    labels = {
        "t": {1: "Placebo", 2: "Drug"},
        "site": {1: "north", 2: "south", 3: "west"},
    }
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(
        coded, path, variable_value_labels=labels, missing_ranges={"lab": [-9]}
    )
    result = run(path, treated=treated)
    np.testing.assert_allclose(effects(result), effects(run(frame)), atol=1e-9)
    assert "site=west" in set(result.coefficients["term"])


def test_labels_that_contradict_their_codes_need_the_key(tmp_path, frame):
    path = tmp_path / "a.dta"
    pyreadstat.write_dta(frame, path, variable_value_labels={"t": {0: "Yes", 1: "No"}})
    assert "Set `treated`" in refusal(path)
    assert row(run(path, treated="Yes")).estimate == pytest.approx(
        -row(run(frame)).estimate
    )


def test_pandas_extension_types(frame):
    typed = frame.convert_dtypes().assign(
        t=frame["t"] == 1, site=frame["site"].astype("category")
    )
    typed["age"] = [str(age) if i % 2 else age for i, age in enumerate(frame["age"])]
    np.testing.assert_allclose(
        effects(run(typed.set_axis(frame.index[::-1]))), effects(run(frame))
    )


NHEFS = {
    "treatment": "qsmk",
    "outcome": "wt82_71",
    "covariates": [
        "sex",
        "race",
        "age",
        "education",
        "smoke[iy]*",
        "exercise",
        "active",
        "wt71",
    ],
    "categorical": ["education", "exercise", "active"],
}


@pytest.mark.parametrize("name", ["NHEFS.xls", "nhefs.dta", "nhefs.sas7bdat"])
def test_the_nhefs_files_agree(name):
    expected = run(public_data("nhefs/nhefs.csv"), **NHEFS)
    assert row(expected, "unadjusted").estimate == pytest.approx(2.5406, abs=1e-4)
    assert (
        expected.cohort_flow.set_index("step")
        .loc["Outcome missing", ["treated", "control"]]
        .sum()
        == 63
    )
    np.testing.assert_allclose(
        effects(run(public_data(f"nhefs/{name}"), **NHEFS)),
        effects(expected),
        atol=1e-5,
    )


def test_rhc_with_every_column_warns_of_the_leaks():
    keys = {"treatment": "swang1", "treated": "RHC", "outcome": "dth30", "id": "ptid"}
    result = run(public_data("rhc/rhc.csv"), **keys)
    assert row(result, "unadjusted").estimate == pytest.approx(0.0736, abs=1e-4)
    for name in "t3d30", "death":
        assert warned(result, f"'{name}' nearly determines the outcome")
    assert result.weights["id"][0] == "00005"


def test_the_other_rhc_files_hold_the_same_patients():
    ages = pd.read_csv(public_data("rhc/rhc.csv"))["age"]
    for name, treatment in (
        ("rhc_semicolon_decimal_comma.csv", "treatment"),
        ("rhc_tutorial.dta", "rhc"),
    ):
        study = study_of(
            public_data(f"rhc/{name}"),
            treatment=treatment,
            outcome="death",
            covariates="age",
        )
        assert study.treated.sum() == 2184
        np.testing.assert_allclose(
            np.sort(study.covariates[0].values), np.sort(ages), atol=1e-4
        )


def test_spss_and_transport_files_from_the_wild():
    keys = {"treatment": "FAMHXCVR", "outcome": "VITAL10", "event": "DEAD"}
    electric = study_of(
        public_data("formats/electric.sav"), **keys, covariates="DAYOFWK"
    )
    assert electric.arm_labels == ("NO", "YES")
    assert electric.covariates[0].levels[0] == "SUNDAY"
    assert "MISSING" not in electric.covariates[0].levels

    keys = {
        "treatment": "TRT",
        "treated": 1,
        "outcome": "STATUS",
        "covariates": ["CHOL"],
    }
    with pytest.raises(DipsError, match="'-9', '1', '2'"):
        study_of(public_data("formats/pbc.sav"), **keys)
    pbc = study_of(public_data("formats/pbc.sav"), **keys, missing_values={"TRT": -9})
    assert np.isfinite(pbc.treated).sum() == 312
    assert any("'CHOL' has the value -9" in warning for warning in pbc.warnings)

    keys = {
        "treatment": "SEX",
        "treated": "F",
        "outcome": "AGE",
        "covariates": ["TRTSDT", "ARM"],
    }
    adsl = study_of(public_data("formats/adsl.xpt"), **keys)
    assert [column.kind for column in adsl.covariates] == ["date", "category"]
    assert (len(adsl.treated), adsl.treated.sum()) == (254, 143)
