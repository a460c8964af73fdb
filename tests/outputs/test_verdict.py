"""The report describes the headline, and its checks warn when they should."""

import causaldata
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from benchmarks.designs import emr_designs, linear_designs, nonlinear_designs
from tests.helpers import NHEFS, ROOT, patients, row, run, warned
from tests.method import reference
from tests.outputs.page import Page


def random(seed=0):
    return np.random.default_rng(seed)


def test_a_crude_headline_says_so_and_claims_no_weights(frame, tmp_path):
    page = Page(
        run(frame, estimators="unadjusted", replicates=200), tmp_path, drawn=True
    )
    assert "No check raised a doubt" not in page.text
    assert page.check("Adjustment")[0] == page.check("Balance")[0] == "Check"
    assert page.row("age")[2] == page.row("age")[5]
    methods = page.paragraph("methods")
    assert "no adjustment for any covariate" in methods
    assert not any(word in methods for word in ("DiPS", "LASSO", "smooth", "candidate"))
    assert "The Double-index Propensity Score" not in page.text


@pytest.mark.parametrize("name", ["oal", "glider", "madr", "ipw_alas", "dr_alas"])
def test_a_comparators_table_one_has_its_own_weights(frame, tmp_path, name):
    """With every covariate forced, each has the logistic regression's propensity."""
    result = run(frame, estimators=name, always_adjust="*", replicates=2)
    x = sm.add_constant(pd.get_dummies(frame.drop(columns=["t", "y"]), drop_first=True))
    e, t = sm.Logit(frame["t"], x.astype(float)).fit(disp=0).predict(), frame["t"]
    control, treated = reference.ipw(t, frame["lab"], 1 / np.where(t, e, 1 - e))
    page = Page(result, tmp_path)
    assert page.row("lab")[3:5] == [f"{treated:,.0f}", f"{control:,.0f}"]
    lab = result.report_data.fitted[0].diagnostics.balance[1]
    assert lab.treated.mean_after == pytest.approx(treated, abs=0.01)
    assert "DiPS" not in page.paragraph("methods")
    assert result.balance["smd_balanced"].isna().all()


def test_an_unsupported_subgroup_reaches_the_top(tmp_path):
    frame = patients(3000).assign(
        ward=np.where(np.arange(3000) < 200, "icu", "general")
    )
    frame.loc[:199, "t"] = 1 * (frame["age"][:200] > 55)
    result = run(frame, subgroups="ward", covariates=["age", "sex"])
    page = Page(result, tmp_path)
    assert "No check raised a doubt" not in page.text
    assert "further doubts" in page.paragraph("caveat")
    assert "do not support an estimate for ward = icu." in page.main
    assert page.table("subgroups")[-1][0] == "icu (not supported)"
    assert "NOT SUPPORTED" in next(
        s for s in repr(result).splitlines() if "  ward=icu" in s
    )


def test_empty_models_are_called_crude():
    frame = patients().assign(t=np.arange(600) % 2, y=np.cos(np.arange(600)))
    assert warned(run(frame, headline="dips"), "the result is the crude difference")
    assert warned(run(frame), "crude difference", "Balanced DiPS still adjusts")


def test_when_plain_dips_is_the_biased_one_it_takes_the_blame(tmp_path):
    frame, _ = emr_designs.strong_predictor(random(), 6000)
    keys = {"replicates": 50, "bandwidth": 2}
    as_headline = run(frame, **keys, headline="dips")
    gap = row(as_headline).estimate - row(as_headline, "dr_alas").estimate
    assert gap > 2 * row(as_headline).se
    assert warned(as_headline, "Plain DiPS", "rely on dips_balanced")
    assert not warned(as_headline, "dr_alas")
    default = run(frame, **keys)
    assert not warned(default, "Plain DiPS")
    assert Page(default, tmp_path).check("Estimates")[0] == "Note"


def test_a_comparators_own_bias_is_no_doubt_of_a_balanced_headline(tmp_path):
    frame, truth = emr_designs.largest_site(random())
    found = run(frame, replicates=200)
    headline = row(found, "dips_balanced")
    assert headline.ci_low < truth < headline.ci_high
    assert row(found, "ipw_alas").estimate > headline.estimate + 2 * headline.se
    assert not found.warnings
    assert "Over two SEs from dips_balanced" in Page(found, tmp_path).text


@pytest.mark.parametrize("case", linear_designs.CASES)
def test_exactly_linear_data_seldom_draw_a_warning_on_form(case):
    results = [
        run(frame, **keys)
        for frame, keys in (
            linear_designs.exactly_linear(random(k), case, 1200) for k in range(5)
        )
    ]
    for words in "model misses", "There is no", "extreme outcomes":
        assert sum(warned(result, words) for result in results) <= 1


@pytest.mark.parametrize("name", nonlinear_designs.DESIGNS)
def test_nonlinear_confounding_is_pointed_to_the_ensemble(name):
    frame = nonlinear_designs.DESIGNS[name](random(), 2000).sample.frame()
    assert warned(run(frame), "model misses", "`models: ensemble`")


@pytest.mark.parametrize("models", ["linear", "splines"])
def test_a_bare_product_among_many_covariates_is_named_until_it_is_offered(models):
    draw = random()
    frame = pd.DataFrame(draw.standard_normal((1500, 50))).add_prefix("x")
    frame["t"] = 1 * (draw.random(1500) < expit(frame["x0"]))
    frame["y"] = frame["x0"] + frame["x41"] * frame["x47"] + draw.standard_normal(1500)
    assert warned(run(frame, models=models), "a product of", "'x41'", "'x47'")
    assert not warned(
        run(frame, models=models, interactions=[["x41", "x47"]]), "misses"
    )


def test_events_are_the_same_value_in_both_arms(tmp_path):
    frame = patients(1000)
    rank = frame.groupby("t").cumcount()
    frame["y"] = 1 * (rank < np.where(frame["t"], 350, 100))
    assert frame.groupby("t")["y"].mean().round().tolist() == [0, 1]
    words = Page(run(frame), tmp_path).check("Events")[1]
    assert words == "y occurs in 350 treated and 100 controls."
    frame["y"] = 1 * np.where(frame["t"], rank >= 4, rank < 100)
    page = Page(run(frame), tmp_path)
    assert (
        "occurs in all but <11 treated and at least 11 controls"
        in page.check("Events")[1]
    )
    assert "Risk if treated" not in page.text


def test_two_values_get_the_risk_ratios_e_value_whatever_the_family(tmp_path):
    frame = patients(2000, family="binomial")
    result = run(frame, family="gaussian")
    treated, control = (
        row(result, "dips_balanced", f"mean_{arm}").estimate
        for arm in ("treated", "control")
    )
    ratio = treated / control
    expected = ratio + np.sqrt(ratio * (ratio - 1))
    assert f"The E-value is {expected:.2f}:" in Page(result, tmp_path).text
    recoded = run(frame.assign(y=frame["y"] * 5 + 2), family="gaussian")
    assert "E-value" not in Page(recoded, tmp_path).text


def test_the_methods_leave_out_nothing_that_was_done(tmp_path):
    frame = patients(900).assign(w=np.arange(900) % 5)
    frame.loc[:5, "site"] = ["a", "b"] * 3
    keys = {"sampling_weights": "w", "estimand": "att", "trim": 0.2, "subgroups": "sex"}
    result = run(frame, **keys, always_adjust="[al]*", replicates=20)
    page = Page(result, tmp_path)
    for phrase in (
        "always included age and lab.",
        "excluded if they had a sampling weight of zero",
        "Levels of site with fewer than 10 records",
        "negative odds raised to 0",
        "Each subgroup was trimmed by its own propensity model",
        "tilted exponentially",
        "Satterthwaite",
    ):
        assert phrase in page.paragraph("methods")
    assert (
        "drops treated patients of low propensity" in page.check("Target population")[1]
    )


def test_trimming_is_not_recommended_for_the_att(frame):
    separated = run(frame.assign(t=1 * (frame["age"] > 55)), estimand="att")
    assert warned(separated, "ATT is not supported")
    assert not warned(separated, "trim")


@pytest.mark.parametrize(
    ("region", "place"),
    [
        ("age > 75", "with 'age' of 75 or more"),
        ("lab < 900", "with 'lab' of 900 or less"),
        ("56 < age < 59", "with 'age' from 56 to 58.9"),
        ("site == 'west'", "with 'site=west'"),
    ],
)
def test_a_region_without_treated_patients_is_named(region, place):
    frame = patients(2000)
    assert not warned(run(frame), "There is no")
    frame.loc[frame.eval(region), "t"] = 0
    result = run(frame)
    [found] = result.report_data.fitted[0].diagnostics.empty_regions
    assert found.rows == pytest.approx(frame.eval(region).sum(), abs=12)
    assert warned(result, "no treated patient among", place)
    assert not warned(
        run(frame, estimand="att"), "There is no"
    )  # which needs none there


def test_a_few_costs_that_dominate_are_warned_about():
    frames = [emr_designs.costs(random(seed))[0] for seed in range(5)]
    assert sum(warned(run(frame), "extreme outcomes") for frame in frames) >= 4
    assert not warned(
        run(frames[0].assign(y=np.log(frames[0]["y"]))), "extreme outcomes"
    )


def test_the_demo_and_the_tutorial_are_balanced():
    demo = {"treatment": "statin", "outcome": "colorectal_cancer", "id": "patient_id"}
    assert run(ROOT / "data" / "synthetic_statins.csv", **demo).warnings == []
    nhefs = causaldata.nhefs.load_pandas().data
    assert not warned(run(nhefs, **NHEFS), "Standardised mean differences")
    assert warned(run(nhefs, **NHEFS, preset="paper"), "Standardised mean differences")


def test_the_report_shows_each_learners_share(tmp_path):
    frame = nonlinear_designs.curves(random(), 800).sample.frame()
    result = run(frame, models="ensemble", folds=2, replicates=200)
    page, shares = (
        Page(result, tmp_path),
        result.provenance["tuning"][0]["learner_shares"],
    )
    assert page.row("Share of the ensemble") == ["Propensity", "Outcome"]
    for member, share in shares["outcome"].items():
        assert page.row(member) == [
            f"{shares['propensity'][member]:.0%}",
            f"{share:.0%}",
        ]
    assert sum(shares["outcome"].values()) == pytest.approx(1)
    assert (
        shares["outcome"]["Linear model"]
        < 0.2
        < shares["outcome"]["Curves, steps and products"]
    )
    assert "a stack of four learners with 2-fold" in page.paragraph("methods")
    [only_warning] = result.warnings
    assert "not linear" in only_warning and "`derived`" in only_warning
    assert warned(run(frame, models="boosted", folds=2), "Use `models: ensemble`")


def test_a_headline_extrapolated_from_an_outlier_is_not_to_be_reported(tmp_path):
    frame = patients(family="poisson")
    keys = {"family": "poisson", "slopes": "by_arm"}
    assert not warned(run(frame, **keys), "outside the outcome's range")
    frame.loc[0, ["t", "lab"]] = 0, 30_000
    result = run(frame, **keys)
    assert row(result, "dips_balanced").estimate > 10 * frame["y"].max()
    assert "outside the outcome's range" in Page(
        result, tmp_path, drawn=True
    ).paragraph("alarm")


def test_separation_names_the_term_at_fault():
    frame = patients(1500)
    frame["mgus"] = 1 * ((frame["t"] == 0) & (frame.index % 70 == 0))
    assert warned(run(frame, always_adjust="mgus"), "separation", "is that of 'mgus'")


def test_an_impossible_mean_names_the_outlying_covariate_and_the_advice_works():
    frame = patients(4000, family="binomial")
    at = ((frame["t"] == 0) & (frame["y"] == 0)).idxmax()
    frame.loc[at, "age"] = 330
    result = run(frame, replicates=5, numeric="age")
    assert warned(result, "outcome's range for 'dr_alas'", "extreme values of 'age'")
    assert not warned(result, "'dr_alas'", "Report the difference")
    logged = run(frame, derived={"log_age": "log(age)"}, exclude="age")
    assert not warned(logged, "outcome's range")
