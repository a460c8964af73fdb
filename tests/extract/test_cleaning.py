import re

import numpy as np
import pandas as pd
import pytest

from dips.errors import DipsError
from dips.extract import limits
from tests.helpers import effects, patients, refusal, row, run, warned

FRAME = patients(300)
ROWS = np.arange(300)


def spoilt(column, value, rows=(4, 7)):
    frame = FRAME.astype({column: object})
    frame.loc[list(rows), column] = value
    return frame


REFUSALS = [
    (FRAME, {"covariates": ["agee"]}, "no such column. Did you mean 'age'"),
    (FRAME, {"covariates": "snp_*"}, "matches no column"),
    (
        FRAME,
        {"covariates": ["age", "y"]},
        "'y' is the outcome, so it cannot be in `covariates`",
    ),
    (FRAME, {"exclude": "*"}, "no covariates are left"),
    (FRAME, {"interactions": [["age", "t"]]}, "not two different covariates"),
    (FRAME, {"subgroups": "age"}, "above the limit of 30"),
    (FRAME, {"treated": "drug"}, "`treated` is 'drug', but should name one of"),
    (FRAME, {"family": "binomial"}, "should have two values"),
    (FRAME, {"family": "poisson"}, "negative counts"),
    (FRAME, {"sampling_weights": "noise"}, "negative weights"),
    (FRAME, {"cluster": "sex"}, "fewer than 3 clusters"),
    (FRAME, {"max_memory_gb": 1e-6}, "above `max_memory_gb`"),
    (FRAME, {"outcome": "site"}, "should hold numbers or two values"),
    (FRAME.assign(t=1), {}, "should have two values, but has 1"),
    (spoilt("t", 2), {}, "should have two values, but has 3"),
    (FRAME.assign(t=FRAME["t"] + 1), {}, "coded '1', '2'.*Set `treated`"),
    (FRAME.assign(t=FRAME["t"] + 1), {"treated": True}, "should name one of"),
    (FRAME.assign(t=FRAME["t"].map({0: "A", 1: "B"})), {}, "Set `treated`"),
    (FRAME.assign(t=1 * (ROWS < 3)), {}, "an arm has fewer than 5 rows"),
    (FRAME.assign(y=1 + ROWS % 2), {}, "Set `event`"),
    (FRAME.assign(y=4), {}, "never varies"),
    (spoilt("lab", np.inf), {}, r"'lab' has infinite values \(rows 5, 8\)"),
    (
        spoilt("lab", "<0.5"),
        {},
        r"'lab' holds numbers, but also '<0.5' \(rows 5, 8\).*`missing_values`",
    ),
    (spoilt("lab", "<0.5", range(200)), {}, "'lab' holds numbers, but also"),
    (spoilt("lab", None), {"missing": "error"}, "'lab' has missing values"),
    (FRAME.assign(mrn=ROWS // 2), {"id": "mrn"}, "repeated values.*`cluster`"),
    (FRAME.assign(name=[f"P{i}" for i in ROWS]), {}, "like an identifier"),
    (
        FRAME.assign(arm=FRAME["t"].map({0: "A", 1: "B"})),
        {},
        "'arm' copies the treatment",
    ),
    (
        FRAME.assign(dose=FRAME["lab"].where(FRAME["t"] == 1)),
        {},
        "gaps in covariate 'dose' copies the treatment",
    ),
    (FRAME.assign(pounds=2.2 * FRAME["y"]), {}, "'pounds' copies the outcome 'y'"),
    (FRAME.assign(nested=[[1]] * 300), {}, "'nested' is of type list"),
]


@pytest.mark.parametrize(
    ("frame", "keys", "message"), REFUSALS, ids=[each[2] for each in REFUSALS]
)
def test_refusals_name_the_cause(frame, keys, message):
    assert re.search(message, refusal(frame, **keys))


def test_too_many_columns_are_refused(monkeypatch):
    limits.check_width(10_000, dense=True)
    with pytest.raises(DipsError, match="above the limit of 10,000"):
        limits.check_width(10_001, dense=True)
    monkeypatch.setattr(limits, "MOST_DENSE_COLUMNS", 100)
    wide = FRAME.join(pd.DataFrame(np.ones((300, 101))).add_prefix("x"))
    assert "above the limit of 100." in refusal(wide)


def test_all_problems_are_reported_at_once():
    frame = spoilt("lab", "pending").assign(t=FRAME["t"] + 1, copy=FRAME["y"])
    message = refusal(frame, categorical="sight")
    assert message.startswith("4 problems")
    assert all(
        word in message for word in ("'sight'", "'pending'", "`treated`", "'copy'")
    )


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "extract.csv").touch()
    assert "no such file. Did you mean 'extract.csv'" in refusal(
        tmp_path / "extrct.csv"
    )


@pytest.mark.parametrize(
    "words", [("no", "Yes"), ("FALSE", "true"), ("N", "y "), (False, True)]
)
def test_unambiguous_codings_need_no_key(words):
    coded = FRAME.assign(t=[words[t] for t in FRAME["t"]])
    np.testing.assert_array_equal(effects(run(coded)), effects(run(FRAME)))


def test_rows_without_treatment_or_outcome_are_counted_by_arm():
    frame = FRAME.astype({"t": float})
    frame.loc[:9, "t"] = frame.loc[5:39, "y"] = np.nan
    result = run(frame)
    flow = result.cohort_flow.set_index("step")[["treated", "control", "unknown_arm"]]
    lost = FRAME["t"][10:40].sum()
    assert list(flow.loc["Treatment missing"]) == [0, 0, 10]
    assert list(flow.loc["Outcome missing"]) == [lost, 30 - lost, 0]
    assert list(result.weights["row"]) == list(range(40, 300))
    np.testing.assert_allclose(effects(result), effects(run(FRAME[40:])))


def test_missing_covariates_follow_the_key():
    frame = FRAME.assign(lab=FRAME["lab"].mask(ROWS % 5 == 0), unused=None)
    keys = {"exclude": "unused", "always_adjust": "lab"}
    by_hand = frame.assign(
        lab=frame["lab"].fillna(frame["lab"].mean()), gap=frame["lab"].isna()
    )
    expected = run(by_hand, exclude="unused", always_adjust=["lab", "gap"])
    np.testing.assert_allclose(
        effects(run(frame, **keys)), effects(expected), atol=1e-9
    )
    complete = run(frame.dropna(subset="lab"), **keys)
    np.testing.assert_allclose(
        effects(run(frame, **keys, missing="drop")), effects(complete)
    )


def test_rare_levels_are_pooled_and_reported():
    frame = spoilt("site", "east")
    frame.loc[[10, 11], "site"] = "abroad"
    result = run(frame)
    assert result.provenance["pooled_levels"] == {"site": ["abroad", "east"]}
    assert warned(result, "'site'", "pooled")
    assert "site=(rare levels)" in set(result.coefficients["term"])
    assert "site=east" in set(run(frame, rare_level=0).coefficients["term"])


@pytest.mark.parametrize("code", [-9, 999])
def test_likely_missing_codes_are_warned_about(code):
    assert warned(run(spoilt("age", code)), f"'age' has the value {code}")
    assert not warned(run(spoilt("age", code), missing_values=code), "has the value")


def test_a_likely_misspelling_is_warned_about():
    assert warned(run(spoilt("site", "nroth")), "'site'", "resembles 'north'")


def test_a_placeholder_date_is_warned_about_and_can_be_declared():
    seen = pd.Timestamp("2020-01-01") + pd.to_timedelta(ROWS, "D")
    frame = FRAME.assign(seen=seen.where(ROWS > 20, pd.Timestamp("1900-01-01")))
    assert warned(run(frame), "'seen'", "stand for missing")
    assert "seen (missing)" in set(
        run(frame, missing_values="1900-01-01").balance["term"]
    )


def test_a_treatment_of_zero_or_a_name():
    coded = FRAME.assign(t=FRAME["t"].map({0: "0", 1: "statin"}))
    assert row(run(coded, treated="statin")).estimate == row(run(FRAME)).estimate


def test_clean_data_raise_no_doubt_about_the_extract():
    assert not run(FRAME).report_data.manifest.warnings


def test_a_near_copy_of_the_treatment_is_warned_about():
    frame = FRAME.assign(prescribed=FRAME["t"].where(ROWS > 3, 1 - FRAME["t"]))
    assert (
        "'prescribed' nearly determines the treatment"
        in run(frame).report_data.manifest.warnings[0]
    )
    assert warned(run(frame), "with 'prescribed'", "`exclude`")


def test_globs_skip_columns_with_another_role_but_not_subgroups():
    frame = FRAME.assign(mrn=ROWS, w=1, ward=ROWS % 30, y2=ROWS % 2)
    keys = {
        "id": "mrn",
        "sampling_weights": "w",
        "cluster": "ward",
        "outcome": ["y", "y2"],
    }
    found = run(frame, **keys, subgroups="sex").provenance["covariates"]
    assert list(found) == ["age", "lab", "noise", "sex", "site"]


def test_a_name_that_looks_like_a_glob_is_a_name():
    frame = FRAME.rename(columns={"lab": "lab [mg/dl]*"})
    assert row(
        run(frame, covariates=["age", "lab [mg/dl]*"])
    ).estimate == pytest.approx(row(run(FRAME, covariates=["age", "lab"])).estimate)
