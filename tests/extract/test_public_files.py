"""Files that other programs wrote. They are skipped where the files are absent.

Each kind of thing that they check is also checked, on files written on the spot, in
test_other_formats.py; but for .sas7bdat, which no library writes.
"""

import numpy as np
import pandas as pd
import pytest

from dips.errors import DipsError
from tests.helpers import NHEFS, effects, public_data, row, run, study_of, warned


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
    result = run(public_data("rhc/rhc.csv"), **keys, estimators="unadjusted")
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
