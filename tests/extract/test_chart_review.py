"""Naming and checking the columns of a chart review."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import cohort_of, effects, refusal, row, run, warned
from tests.reviewed import KNOWN, REVIEW, reviewed


@pytest.fixture
def frame():
    return reviewed(800, known=True)[0]


def test_a_glob_of_covariates_takes_no_column_of_the_review(frame):
    cohort = cohort_of(frame, **KNOWN, always_adjust="*")
    assert {t.covariate for t in cohort.terms} == {"age", "lab", "noise", "sex", "site"}
    assert [term.name for term in cohort.review.terms] == ["codes", "notes"]
    assert cohort.n == 800 > cohort.observed.sum() == frame["y"].count()


def test_a_glob_of_surrogates_passes_over_other_roles(frame):
    frame = frame.rename(columns={"y": "c_y", "notes": "c_notes"}).assign(c_old=1)
    keys = KNOWN | {"surrogates": "c*", "outcome": "c_y", "exclude": "c_old"}
    assert [t.name for t in cohort_of(frame, **keys).review.terms] == [
        "codes",
        "c_notes",
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"covariates": ["age", "codes"]}, "both `surrogates` and `covariates`"),
        ({"always_adjust": "codes"}, "both `surrogates` and `covariates`"),
        ({"surrogates": "no*", "covariates": "noise"}, "'noise' is under both"),
        ({"subgroups": "notes"}, "both `surrogates` and `subgroups`"),
        ({"covariates": ["age", "chance"]}, "`review_probability` column, so"),
        ({"eligible": "codes > 0"}, "a surrogate"),
        ({"derived": {"d": "codes + age"}}, "a surrogate"),
        ({"surrogates": ["codes", "y"]}, "'y' has another role"),
        ({"surrogates": ["t"]}, "'t' has another role"),
        ({"surrogates": "chan*"}, "matches only columns that"),
        ({"surrogates": ["coeds"]}, "Did you mean 'codes'"),
        (
            {"surrogates": {"z": "codes"}, "review_probability": None},
            "not in `outcome`",
        ),
        ({"surrogates": None}, "`review_probability` needs `surrogates`"),
        ({"review_probability": "site"}, "should hold numbers"),
        ({"family": "poisson"}, "'y' is a count"),
        ({"follow_up": "lab", "horizon": 5}, "'y' is a time to an event"),
        ({"follow_up": "lab", "family": "poisson"}, "'y' is a rate"),
        ({"estimators": "glider"}, "glider does not support `surrogates`"),
        ({"headline": "reviewed_alone"}, "only for comparison"),
        ({"variants": {"v": dict.fromkeys(KNOWN)}}, "would take 'codes', 'notes'"),
    ],
    ids=str,
)
def test_keys_that_contradict_a_review_are_refused(frame, keys, words):
    assert words in refusal(frame, **KNOWN | keys)


def test_a_variant_without_surrogates_runs_once_it_excludes_them(frame):
    changes = dict.fromkeys(KNOWN) | {"exclude": ["codes", "notes", "chance"]}
    result = run(frame, **KNOWN, variants={"v": changes})
    assert {*result.variants["n"]} == {frame["y"].count()}


@pytest.mark.parametrize(
    ("chance", "is_reviewed", "words"),
    [
        (0, False, "0 or less"),
        (-0.1, True, "0 or less"),
        (15, False, "above 1"),
        (np.nan, True, "missing for reviewed patients"),
    ],
)
def test_an_impossible_chance_is_refused_with_its_row(
    frame, chance, is_reviewed, words
):
    at = (frame["y"].notna() == is_reviewed).idxmax()
    frame.loc[at, "chance"] = chance
    assert f"{words} (row {at + 1})" in refusal(frame, **KNOWN)


def test_the_unreviewed_need_no_chance(frame):
    blanked = frame.assign(chance=frame["chance"].where(frame["y"].notna()))
    assert (effects(run(blanked, **KNOWN)) == effects(run(frame, **KNOWN))).all()


@pytest.mark.parametrize(
    ("arm", "words"), [(1, "no treated patient"), (0, "no control")]
)
def test_an_arm_with_nobody_reviewed_is_refused(frame, arm, words):
    frame.loc[frame["t"] == arm, "y"] = np.nan
    assert f"{words} was reviewed. Review more charts" in refusal(frame, **KNOWN)


def test_columns_that_come_from_the_review_itself_are_caught(frame):
    seen = frame["y"].notna()
    for column in 1 * seen, frame["lab"].where(seen):
        message = refusal(frame.assign(mark=column), **KNOWN)
        assert "covariate 'mark' copies whether 'y' was reviewed" in message
    blank = frame.assign(notes=frame["notes"].where(seen))
    assert "'notes' is blank for every patient whose" in refusal(blank, **KNOWN)
    assert warned(run(frame.assign(notes=frame["y"].fillna(0)), **KNOWN), "equals the")
    assert warned(run(frame.fillna({"y": 0}), **KNOWN), "Every patient has a value")
    assert not warned(run(frame, **KNOWN), "surrogate")


@pytest.mark.parametrize(
    "made",
    [
        "codes > 0",
        "codes > 1 or notes > 6",
        "1 * (codes > 0) + 2 * (sex == 'male')",
        "score > 9",
        "score / 40",
    ],
)
def test_a_covariate_that_was_made_from_the_surrogates_is_doubted(frame, made):
    frame["score"] = frame["notes"] + np.random.default_rng(0).random(800)
    keys = KNOWN | {
        "surrogates": ["codes", "notes", "score"],
        "estimators": "unadjusted",
    }
    result = run(frame.assign(stratum=frame.eval(made, engine="python")), **keys)
    assert warned(
        result, "Covariate 'stratum' all but tells the value of the surrogate"
    )


def test_a_surrogate_or_an_outcome_with_nothing_in_it_is_named(frame):
    assert warned(run(frame.assign(notes=0), **KNOWN), "'notes' never varies")
    assert "no chart was reviewed" in refusal(frame.assign(y=np.nan), **KNOWN)


def test_only_the_mapped_outcome_keeps_its_unreviewed(frame):
    frame["other"] = frame["lab"].where(frame.index >= 100)
    keys = {"outcome": ["y", "other"], "exclude": "lab"}
    result = run(frame, **KNOWN | {"surrogates": {"y": ["codes", "notes"]}}, **keys)
    assert result.summary.groupby("outcome")["n"].max().to_dict() == {
        "y": 800,
        "other": 700,
    }
    assert {*result.summary.query("estimator == 'reviewed_alone'")["outcome"]} == {"y"}


def test_a_subgroup_is_the_analysis_of_its_own_rows(frame):
    frame.loc[(frame["site"] == "west") & (frame["t"] == 1), "y"] = np.nan
    result = run(frame, **KNOWN, subgroups="site")
    alone = run(frame[frame["site"] == "north"], **KNOWN)
    assert row(result, subgroup="site=north").estimate == pytest.approx(
        row(alone).estimate
    )
    assert warned(result, "site=west", "no treated patient was reviewed")


def test_surrogates_may_be_categories_or_have_gaps_and_codes_may_be_joined(tmp_path):
    frame, y = reviewed(1500)
    frame["notes"] = frame["notes"].where(frame.index % 4 > 0)
    frame["codes"] = np.array(["none", "one", "more"])[np.minimum(frame["codes"], 2)]
    codes = pd.DataFrame({"id": np.arange(3000) % 1500, "code": np.arange(3000) % 37})
    codes.to_csv(path := tmp_path / "dx.csv", index=False)
    keys = REVIEW | {"id": "id", "codes": {"file": path, "id": "id", "code": "code"}}
    frame["id"] = frame.index
    result, full = run(frame, **keys), run(frame.assign(y=y), **keys)
    assert result.provenance["surrogates"] == {"codes": "category", "notes": "number"}
    assert row(result).estimate == pytest.approx(row(full).estimate, abs=0.04)
