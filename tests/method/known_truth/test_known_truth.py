"""Small studies on known truths. Their full sizes are in benchmarks/.

Replicates cost far more than estimates. So a study takes its bias and spread from many
estimates, and the SE to compare them with from as few replicates as will do.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks.designs import code_designs, emr_designs, nonlinear_designs
from benchmarks.designs.feature_designs import FEATURES
from benchmarks.designs.nonlinear_designs import curves
from dips.workflow.simulation.statins import synthetic_statins
from tests.helpers import ROOT, patients, row, run, warned

# Wide, so that a right interval seldom misses whatever the seed.
INTERVAL = {"replicates": 200, "se": "sd", "level": 0.999}


def assert_covers(found, truth, se):
    """`se` is the one to expect: an interval can also cover by being far too wide."""
    assert found.ci_low < truth < found.ci_high
    assert found.se == pytest.approx(se, rel=0.35)


SAME_SAMPLES = {
    "mean_treated": "difference",
    "mean_control": "difference",
    "risk_ratio": "risk_difference",
    "odds_ratio": "risk_difference",
}


@cache
def six_results(name):
    """Only the first has intervals."""
    feature = FEATURES[name]
    return [
        run(
            feature.draw(np.random.default_rng(seed), 5000),
            **feature.config(),
            replicates=0 if seed else 200,
            se="sd",
        )
        for seed in range(6)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", FEATURES)
def test_each_feature_recovers_its_truth(name):
    feature = FEATURES[name]
    rows = pd.concat(map(feature.rows, six_results(SAME_SAMPLES.get(name, name))))
    scale = np.log if "ratio" in feature.measure else np.asarray
    truth = scale(feature.truth())
    for estimator, found in rows.groupby("estimator"):
        first, errors = found.iloc[0], scale(found.estimate) - truth
        se_of_mean = first.se / np.sqrt(len(found))
        # The first sample's interval, carried to each estimate.
        below, above = scale([first.ci_low, first.ci_high]) - scale(first.estimate)
        covered = ((errors + below < 0) & (errors + above > 0)).sum()
        # From 200 replicates, this ratio has an SD of 4%.
        assert (above - below) / first.se == pytest.approx(2 * 1.96, 0.14), estimator
        if estimator != "unadjusted":
            assert abs(errors.mean()) < 3.5 * se_of_mean, estimator
            assert covered >= 4, estimator  # 3 chances in 1,000 of failing at 95%
        elif not feature.contrast:  # where both levels' confounding cancels
            assert abs(errors.mean()) > 7 * se_of_mean
            assert covered < 4


def pooled(ses):
    """The SE of samples of one design, from a few replicates of each."""
    return np.sqrt(np.mean(np.square(ses), axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("wrong", ["propensity", "outcome"])
def test_double_robustness(wrong):
    errors, ses = [], []
    for seed in range(8):
        random = np.random.default_rng(seed)
        a, b, c = x = random.standard_normal((3, 5000))
        curved = 0.8 * a + 0.5 * (b**2 - 1) + 0.5 * a * c
        logit, mean = (
            (curved, a + b + c)
            if wrong == "propensity"
            else (0.8 * a + 0.5 * b, 2 * curved)
        )
        t = 1 * (random.random(5000) < expit(logit))
        frame = pd.DataFrame(x.T).assign(t=t, y=t + mean + random.standard_normal(5000))
        result = run(frame, replicates=15, se="sd")
        found = result.summary.query("measure == 'difference'").set_index("estimator")
        errors.append(found["estimate"] - 1)
        ses.append(found["se"])
    errors = pd.DataFrame(errors)
    # The 99.9% point of Student's t, with 8 * 14 degrees of freedom.
    bias, hits = errors.mean(), (errors.abs() < 3.38 * pooled(ses)).sum()
    assert (hits[["dips", "dips_aug", "dips_balanced", "dr_alas"]] >= 7).all()
    assert hits["unadjusted"] == 0
    assert bias["unadjusted"] > 0.5
    assert (
        bias[["dips", "dips_aug", "dips_balanced", "dr_alas"]].abs()
        < 0.1 * bias["unadjusted"]
    ).all()


@pytest.mark.slow
def test_intervals_cover_with_fifty_clusters_only_if_told_of_them():
    feature = FEATURES["clusters_of_40"]
    frames = [feature.draw(np.random.default_rng(seed), 2000) for seed in range(40)]
    keys = feature.config() | {"estimators": "dips", "se": "sd"}
    told = pd.DataFrame(row(run(frame, **keys, replicates=5)) for frame in frames)
    untold = pd.DataFrame(
        row(run(frame, **keys | {"cluster": None}, replicates=20))
        for frame in frames[:4]
    )
    errors = told["estimate"] - 0.75
    se, too_small = pooled(told["se"]), pooled(untold["se"])
    assert (errors.abs() < 2 * se).sum() >= 34  # 1 chance in 100 of failing at 95%
    assert (errors.abs() < 2 * too_small).sum() < 34
    # The logarithm of this ratio has an SD of 0.13, from 39 and 160 degrees of freedom.
    assert abs(np.log(se / errors.std())) < 3.3 * 0.13


def test_sampling_weights_act_as_repeated_rows():
    frame = patients(1500)
    w = 1 + np.arange(1500) % 3
    keys = {
        "always_adjust": "*",
        "estimators": ["ipw_alas", "dr_alas", "unadjusted", "madr"],
    }
    weighted = run(frame.assign(w=w), sampling_weights="w", **keys)
    repeated = run(frame.loc[frame.index.repeat(w)], **keys)
    np.testing.assert_allclose(
        weighted.summary["estimate"], repeated.summary["estimate"], atol=1e-6
    )


def test_trimming_is_an_analysis_of_the_rows_kept():
    frame = patients(1500)
    trimmed = run(frame, trim=0.25)
    by_hand = run(frame.iloc[trimmed.weights["row"]])
    np.testing.assert_allclose(
        trimmed.summary["estimate"], by_hand.summary["estimate"], atol=1e-7
    )
    lost = trimmed.cohort_flow.set_index("step").loc["Propensity outside 0.25 to 0.75"]
    assert lost.treated + lost.control == 1500 - row(trimmed).n > 0
    assert warned(trimmed, "not for the whole cohort")


@pytest.fixture(scope="module")
def curved():
    sample = curves(np.random.default_rng(0), 6000).sample
    return (
        pd.DataFrame(sample.covariates)
        .add_prefix("x")
        .assign(t=sample.treated, y=sample.y)
    )


def test_linear_models_fail_on_curves_and_say_so(curved):
    result = run(curved, replicates=20, se="sd")
    assert row(result).estimate - 3.9 * row(result).se > 1.5  # 99.9%, by Student's t
    assert warned(result, "`models: ensemble`")
    assert not warned(run(patients(6000)), "ensemble")


@pytest.mark.slow
@pytest.mark.parametrize("models", ["splines", "boosted", "ensemble"])
def test_flexible_models_remove_curved_confounding(curved, models):
    result = run(curved, models=models, folds=2, **INTERVAL)
    for name in "dips_aug", "dips_balanced":
        assert_covers(row(result, name), 1, se=2 / 6000**0.5)
    assert row(result, "dips_aug").estimate == pytest.approx(1, abs=0.12)
    assert list(result.balance["term"]) == list(curved.columns[:10])
    assert set(result.coefficients["covariate"]) <= {"(intercept)", *curved.columns}


@pytest.mark.slow
def test_a_products_confounding_is_removed_by_naming_it_or_by_boosting():
    random = np.random.default_rng(0)
    a, b = random.standard_normal((2, 5000))
    t = 1 * (random.random(5000) < expit(0.6 * a * b))
    frame = pd.DataFrame(
        {"a": a + 9, "b": b, "t": t, "y": t + a * b + random.standard_normal(5000)}
    )
    assert row(run(frame), "dips_aug").estimate > 1.3
    for keys in {"models": "boosted"}, {"interactions": [["a", "b"]]}:
        found = row(run(frame, **keys, **INTERVAL, estimators="dips_aug"), "dips_aug")
        assert found.estimate == pytest.approx(1, abs=0.1)
        assert_covers(found, 1, se=2 / 5000**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("models", ["boosted", "ensemble"])
@pytest.mark.usefixtures("hasty_trees")
def test_no_row_is_predicted_from_its_own_cluster(models):
    random = np.random.default_rng(0)
    cluster = np.arange(3000) // 30
    frame = pd.DataFrame(
        {"cluster": cluster, "x": random.random(100)[cluster], "t": np.arange(3000) % 2}
    )
    frame["y"] = random.standard_normal(100)[cluster]

    def fit(**keys):
        table = run(frame, models=models, covariates="x", folds=2, **keys).weights
        score = table["outcome_score_0"]
        return np.corrcoef(table["y"], score)[0, 1] if score.nunique() > 1 else 0

    assert fit(cluster="cluster") < 0.3 < 0.8 < fit()


@pytest.mark.usefixtures("hasty_trees")
def test_plain_dips_has_no_interval_with_boosted_models(frame):
    result = run(
        frame, models="boosted", estimators=["dips", "dips_aug"], replicates=5, folds=2
    )
    assert np.isnan(row(result).se)
    assert row(result, "dips_aug").se > 0
    assert warned(result, "no valid interval")


def test_the_demo_is_its_generators_output_and_finds_its_truth():
    frame, effect = synthetic_statins()
    path = ROOT / "data" / "synthetic_statins.csv"
    assert path.read_text() == frame.to_csv(index=False)
    assert frame.shape == (10_817, 18)
    assert (frame["statin"] == "yes").mean() == pytest.approx(0.13, abs=0.01)
    result = run(
        path,
        treatment="statin",
        outcome="colorectal_cancer",
        id="patient_id",
        replicates=60,
        se="sd",
        estimators=["dips", "dips_balanced", "unadjusted"],
    )
    for name in "dips", "dips_balanced":
        assert row(result, name).ci_low < effect < row(result, name).ci_high
    assert effect < row(result, "unadjusted").ci_low


def test_a_comparator_thrown_by_one_extreme_weight_is_warned_about():
    frame = patients(3000)
    keys = {"replicates": 30, "estimators": ["dips", "ipw_alas"]}
    assert not warned(run(frame, **keys), "Over two SEs")
    frame.loc[0, ["t", "age", "y"]] = 0, 160, 20
    assert warned(run(frame, **keys), "Over two SEs", "ipw_alas")


@pytest.mark.slow
@pytest.mark.parametrize("name", emr_designs.DESIGNS)
def test_the_default_is_right_on_emr_shaped_data(name):
    errors, ses = [], []
    for seed in range(20):
        frame, truth = emr_designs.DESIGNS[name](np.random.default_rng(seed))
        result = run(frame, estimators="dips_balanced", replicates=6, se="sd")
        errors.append(row(result, "dips_balanced").estimate - truth)
        ses.append(row(result, "dips_balanced").se)
    errors = np.array(errors) / pooled(ses)  # which has 100 degrees of freedom
    # Each has under 1 chance in 100 of failing.
    assert abs(errors.mean()) < 3 / np.sqrt(20)  # plain DiPS has 0.6 to 2 SDs
    assert 0.5 < errors.std() < 1.5
    assert (np.abs(errors) < 2).sum() >= 16


@pytest.mark.slow
@pytest.mark.parametrize("name", nonlinear_designs.DESIGNS)
def test_the_ensemble_covers_under_nonlinear_confounding(name):
    known = nonlinear_designs.DESIGNS[name](np.random.default_rng(0), 3000)
    keys = INTERVAL | {"estimators": "dips_balanced"}
    result = run(known.sample.frame(), models="ensemble", folds=3, **keys)
    found = row(result, "dips_balanced")
    assert found.ci_low < known.effect < found.ci_high
    linear = row(run(known.sample.frame()), "dr_alas")
    assert abs(linear.estimate - found.estimate) > 2 * found.se


@pytest.mark.slow
def test_balancing_removes_the_bias_of_hundreds_of_weak_codes(tmp_path):
    errors = []
    for seed in range(2):
        emr = code_designs.DESIGNS["continuous"].draw(
            np.random.default_rng(seed), 20_000, 2000
        )
        result = run(None, **emr.write(tmp_path))
        names = "unadjusted", "dips_aug", "dips_balanced"
        errors.append([row(result, name).estimate - emr.truth for name in names])
    crude, selected, balanced = np.mean(errors, axis=0)
    assert selected - balanced > 0.1 * crude > 0  # so it is the balancing that does it
    assert abs(balanced) < 3 * 0.016 / np.sqrt(len(errors))  # SDs
