import json

import numpy as np
import pandas as pd
import pytest

import dips
from tests.helpers import KEYS, patients, row, run, warned


def test_the_columns(frame, tmp_path):
    run(frame.assign(mrn=frame.index), id="mrn", replicates=5).save(
        tmp_path, report=False
    )
    released = {
        "summary.csv": (
            "outcome subgroup estimator estimand measure estimate se ci_low ci_high"
            " p_value n replicates horizon"
        ),
        "weights.parquet": (
            "outcome subgroup row id treated y ps_score outcome_score_0 outcome_score_1"
            " propensity weight balanced_weight headline_weight p_treated"
        ),
        "coefficients.csv": (
            "outcome subgroup model term ridge coefficient selected covariate"
            " standardised"
        ),
        "balance.csv": (
            "outcome subgroup term smd_before smd_after mean_treated_before"
            " mean_control_before mean_treated_after mean_control_after covariate"
            " masked smd_balanced mean_treated_balanced mean_control_balanced"
            " rounded smd_headline"
        ),
        "replicates.parquet": (
            "outcome subgroup replicate estimator mean_treated mean_control failure"
        ),
        "cohort_flow.csv": "outcome subgroup step treated control unknown_arm",
        "subgroup_differences.csv": (
            "outcome subgroup reference estimator estimand measure estimate se ci_low"
            " ci_high p_value replicates"
        ),
    }
    for name, columns in released.items():
        read = pd.read_csv if name.endswith(".csv") else pd.read_parquet
        assert list(read(tmp_path / name).columns) == columns.split()
    assert json.loads((tmp_path / "provenance.json").read_text())["format_version"] == 2


def test_the_notebook_hears_the_warnings(frame):
    with pytest.warns(dips.DipsWarning) as heard:
        result = dips.estimate(frame, **KEYS, replicates=5)
    assert [str(each.message) for each in heard] == result.warnings


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_balance_follows_from_the_published_weights(frame, estimand):
    frame.loc[::7, "age"] = np.nan
    result = run(frame, estimand=estimand)
    balance = result.balance.set_index("term")
    terms = {
        "age": frame["age"],
        "site=north": 1.0 * (frame["site"] == "north"),
        "age (missing)": 1.0 * frame["age"].isna(),
    }
    for term, values in terms.items():
        arms = [values[frame["t"] == arm].dropna() for arm in (0, 1)]
        variances = [arm.var(ddof=int(term == "age")) for arm in arms]
        scale = np.sqrt(variances[1] if estimand == "att" else np.mean(variances))
        after = [
            np.average(arm, weights=result.weights["weight"][arm.index]) for arm in arms
        ]
        assert balance.loc[term, "smd_before"] == pytest.approx(
            (arms[1].mean() - arms[0].mean()) / scale
        )
        assert balance.loc[term, "smd_after"] == pytest.approx(
            (after[1] - after[0]) / scale
        )
        assert balance.loc[term, "mean_control_after"] == pytest.approx(after[0])


def test_small_cells_and_what_would_reveal_them_are_masked(frame):
    frame.loc[:6, "site"] = "east"
    frame["common"] = frame.index > 4

    def masked(**keys):
        balance = run(frame, **keys).balance
        assert balance[balance["masked"]].filter(regex="smd|mean").isna().all(axis=None)
        return set(balance["term"][balance["masked"]])

    assert masked() == {"site=east", "site=west", "common"}
    assert masked(min_cell=0) == set()


def test_labels_cannot_run_as_formulas(frame, tmp_path):
    names = {"age": '=HYPERLINK("x")', "lab": "@SUM(1)", "y": "+y"}
    result = run(frame.rename(columns=names), outcome="+y")
    result.save(tmp_path, report=False)
    for name in "summary", "coefficients", "balance", "cohort_flow":
        text = pd.read_csv(tmp_path / f"{name}.csv").select_dtypes(
            exclude=["number", "bool"]
        )
        assert not text.stack().str.match(r"[=+@-]").any()
    # The parser of pandas 2 drops the last digits.
    saved = pd.read_csv(tmp_path / "balance.csv", converters={"smd_after": float})
    assert saved["term"][0] == "'" + names["age"]
    np.testing.assert_array_equal(saved["smd_after"], result.balance["smd_after"])


def test_each_outcome_and_subgroup_is_its_own_analysis():
    frame = patients(1200).assign(
        died=patients(1200, family="binomial")["y"].map({0: "alive", 1: "dead"})
    )
    result = run(
        frame, outcome=["y", "died"], event="dead", subgroups="sex", replicates=50
    )
    table = result.summary.query(
        "estimator == 'dips' and measure == 'difference'"
    ).set_index(["outcome", "subgroup"])
    alone = run(
        frame[frame["sex"] == "male"], outcome="died", event="dead", exclude="y"
    )
    assert table.loc["died", "sex=male"].estimate == pytest.approx(row(alone).estimate)
    male, female = table.loc["y", "sex=male"], table.loc["y", "sex=female"]
    difference = result.subgroup_differences.iloc[0]
    assert (difference.subgroup, difference.reference) == ("sex=male", "sex=female")
    assert difference.estimate == pytest.approx(male.estimate - female.estimate)
    assert difference.se == pytest.approx(np.hypot(male.se, female.se), rel=0.35)


def test_a_subgroup_too_small_to_fit_does_not_stop_the_rest(frame):
    frame.loc[:6, "site"] = "east"
    result = run(frame, subgroups="site")
    assert set(result.summary["subgroup"]) == {
        "all",
        "site=north",
        "site=south",
        "site=west",
    }
    assert warned(result, "site=east", "not fitted")
