import causaldata
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from dips.errors import DipsError
from tests.helpers import (
    NHEFS,
    covariate,
    effects,
    patients,
    refusal,
    row,
    run,
    study_of,
    warned,
)


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet, as_date = book.add_sheet("data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for line, cells in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            if not pd.isna(cell):
                style = [as_date] if isinstance(cell, pd.Timestamp) else []
                sheet.write(line, column, cell, *style)
    book.save(path)


WRITERS = {
    "a.xls": write_xls,
    "a.ods": lambda frame, path: frame.to_excel(path, index=False),
    "a.zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "a.xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    "a.dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "a.sav": pyreadstat.write_sav,
    "a.xpt": pyreadstat.write_xport,
    "a.por": lambda frame, path: pyreadstat.write_por(
        frame.rename(columns=str.upper), path
    ),
    "a.feather": pd.DataFrame.to_feather,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_data_frames_estimate(tmp_path, name):
    frame = patients(200)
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
    days = covariate(study_of(tmp_path / name, covariates="seen"), "seen").values
    np.testing.assert_array_equal(days, 18262 + frame["noise"].rank() // 1)


@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(tmp_path, frame, name):
    path = tmp_path / name
    WRITERS[name](frame[:300], path)
    path.write_bytes(path.read_bytes()[:-2001])
    assert ": it is truncated" in refusal(path)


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


@pytest.fixture(scope="module")
def nhefs():
    data = causaldata.nhefs.load_pandas().data
    wanted = "qsmk|wt82_71|sex|race|age|education|smoke[iy].*|exercise|active|wt71"
    return data.filter(regex=f"^({wanted})$").astype(float)


@pytest.mark.parametrize("name", ["a.xls", "a.dta", "a.sav", "a.xpt"])
def test_nhefs_gives_one_result_in_every_format(tmp_path, nhefs, name):
    WRITERS[name](nhefs, tmp_path / name)
    result = run(tmp_path / name, **NHEFS)
    assert row(result, "unadjusted").estimate == pytest.approx(2.5406, abs=1e-4)
    lost = result.cohort_flow.set_index("step").loc["Outcome missing"]
    assert lost.treated + lost.control == 63
    np.testing.assert_allclose(effects(result), effects(run(nhefs, **NHEFS)), atol=1e-5)


def test_a_labelled_missing_code_is_not_a_level(tmp_path, frame):
    labels = {1: "SUNDAY", 2: "MONDAY", 3: "TUESDAY", 9: "MISSING"}
    pyreadstat.write_sav(
        frame.assign(day=np.resize([3, 1, 2, 9], len(frame))),
        tmp_path / "a.sav",
        variable_value_labels={"day": labels, "t": {0: "NO", 1: "YES"}},
        missing_ranges={"day": [9]},
    )
    study = study_of(tmp_path / "a.sav", covariates="day")
    assert study.arm_labels == ("NO", "YES")
    assert list(study.covariates[0].levels) == ["SUNDAY", "MONDAY", "TUESDAY"]
    assert study.covariates[0].present.sum() == 450


def test_an_undeclared_missing_code_is_refused_or_named(tmp_path, frame):
    frame["t"] += 1
    frame.loc[:49, "t"] = frame.loc[40:89, "lab"] = -9
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav")
    with pytest.raises(DipsError, match="'-9', '1', '2'"):
        study_of(path, treated=1)
    study = study_of(path, treated=1, missing_values={"t": -9})
    assert np.isfinite(study.treated).sum() == 550
    assert any("'lab' has the value -9" in warning for warning in study.warnings)


def test_an_export_with_every_column_warns_of_the_leak(tmp_path):
    frame = patients(family="binomial")
    frame["days"] = np.where(frame["y"], np.arange(600) % 29, 30)
    frame["mrn"] = [f"{number:05d}" for number in frame.index + 5]
    frame.to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    result = run(tmp_path / "a.csv", id="mrn")
    assert warned(result, "'days' nearly determines the outcome")
    assert result.weights["id"][0] == "00005"
