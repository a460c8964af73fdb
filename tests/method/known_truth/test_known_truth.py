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


@pytest.mark.slow
@pytest.mark.parametrize("name", FEATURES)
def test_each_feature_recovers_its_truth(name):
    feature = FEATURES[name]
    frames = (feature.draw(np.random.default_rng(seed), 5000) for seed in range(6))
    keys = feature.config() | {"replicates": 200, "se": "sd"}
    rows = pd.concat(feature.rows(run(frame, **keys)) for frame in frames)
    scale = np.log if "ratio" in feature.measure else np.asarray
    truth = feature.truth()
    for estimator, found in rows.groupby("estimator"):
        error = (scale(found.estimate) - scale(truth)).mean()
        se_of_mean = found.se.mean() / np.sqrt(len(found))
        covered = ((found.ci_low < truth) & (truth < found.ci_high)).sum()
        width = (scale(found.ci_high) - scale(found.ci_low)) / found.se
        assert width.mean() == pytest.approx(2 * 1.96, rel=0.1), estimator
        if estimator != "unadjusted":
            assert abs(error) < 3.5 * se_of_mean, estimator
            assert covered >= 4, estimator  # 2 chances in 1,000 of failing at 95%
        elif not feature.contrast:  # where both levels' confounding cancels
            assert abs(error) > 7 * se_of_mean
            assert covered < 4


@pytest.mark.slow
@pytest.mark.parametrize("wrong", ["propensity", "outcome"])
def test_double_robustness(wrong):
    errors, covered = [], []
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
        result = run(frame, **INTERVAL)
        found = result.summary.query("measure == 'difference'").set_index("estimator")
        errors.append(found["estimate"] - 1)
        covered.append((found["ci_low"] < 1) & (found["ci_high"] > 1))
    bias = pd.concat(errors, axis=1).mean(axis=1)
    hits = pd.concat(covered, axis=1).sum(axis=1)
    assert (hits[["dips", "dips_aug", "dips_balanced", "dr_alas"]] >= 7).all()
    assert hits["unadjusted"] == 0
    assert bias["unadjusted"] > 0.5
    assert (
        bias[["dips", "dips_aug", "dips_balanced", "dr_alas"]].abs()
        < 0.1 * bias["unadjusted"]
    ).all()


@pytest.mark.slow
def test_intervals_cover_with_fifty_clusters_only_if_told_of_them():
    feature, covered = FEATURES["clusters_of_40"], {"cluster": 0, None: 0}
    for seed in range(40):
        frame = feature.draw(np.random.default_rng(seed), 2000)
        for key in covered:
            found = row(
                run(frame, **feature.config() | {"cluster": key}, replicates=60)
            )
            covered[key] += found.ci_low < 0.75 < found.ci_high
    assert covered["cluster"] >= 34  # under 1 chance in 100 of failing at 94%
    assert covered[None] < covered["cluster"]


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
    result = run(curved, **INTERVAL)
    assert row(result).ci_low > 1.5
    assert warned(result, "`models: ensemble`")
    assert not warned(run(patients(6000)), "ensemble")


@pytest.mark.slow
@pytest.mark.parametrize("models", ["splines", "boosted", "ensemble"])
def test_flexible_models_remove_curved_confounding(curved, models):
    result = run(curved, models=models, **INTERVAL)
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
        found = row(run(frame, **keys, **INTERVAL), "dips_aug")
        assert found.estimate == pytest.approx(1, abs=0.1)
        assert_covers(found, 1, se=2 / 5000**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("models", ["boosted", "ensemble"])
def test_no_row_is_predicted_from_its_own_cluster(models):
    random = np.random.default_rng(0)
    cluster = np.arange(3000) // 30
    frame = pd.DataFrame(
        {"cluster": cluster, "x": random.random(100)[cluster], "t": np.arange(3000) % 2}
    )
    frame["y"] = random.standard_normal(100)[cluster]

    def fit(**keys):
        table = run(frame, models=models, covariates="x", **keys).weights
        return np.corrcoef(table["y"], table["outcome_score_0"])[0, 1]

    assert fit(cluster="cluster") < 0.3 < 0.8 < fit()


def test_plain_dips_has_no_interval_with_boosted_models(frame):
    result = run(
        frame, models="boosted", estimators=["dips", "dips_aug"], replicates=20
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
        replicates=200,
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


def errors_and_hits(samples, **keys):
    found = [
        (row(run(frame, **keys), "dips_balanced"), truth) for frame, truth in samples
    ]
    errors = np.array([(each.estimate - truth) / each.se for each, truth in found])
    return errors, sum(each.ci_low < truth < each.ci_high for each, truth in found)


@pytest.mark.slow
@pytest.mark.parametrize("name", emr_designs.DESIGNS)
def test_the_default_is_right_on_emr_shaped_data(name):
    samples = (emr_designs.DESIGNS[name](np.random.default_rng(k)) for k in range(20))
    errors, hits = errors_and_hits(samples, replicates=60, se="sd")
    assert abs(errors.mean()) < 3 / np.sqrt(20)  # plain DiPS has 0.6 to 2 SDs
    assert 0.5 < errors.std() < 1.5
    assert hits >= 16  # 3 chances in 1,000 of failing at 95%


@pytest.mark.slow
@pytest.mark.parametrize("name", nonlinear_designs.DESIGNS)
def test_the_ensemble_covers_under_nonlinear_confounding(name):
    draws = (
        nonlinear_designs.DESIGNS[name](np.random.default_rng(k), 2000)
        for k in range(5)
    )
    samples = ((known.sample.frame(), known.effect) for known in draws)
    errors, hits = errors_and_hits(samples, models="ensemble", replicates=100, se="sd")
    assert np.sqrt(np.mean(errors**2)) < 2
    assert hits >= 3


@pytest.mark.slow
def test_balancing_removes_the_bias_of_hundreds_of_weak_codes(tmp_path):
    errors = []
    for seed in range(4):
        emr = code_designs.DESIGNS["continuous"].draw(
            np.random.default_rng(seed), 20_000, 2000
        )
        result = run(None, **emr.write(tmp_path))
        names = "unadjusted", "dips_aug", "dips_balanced"
        errors.append([row(result, name).estimate - emr.truth for name in names])
    crude, selected, balanced = np.mean(errors, axis=0)
    assert selected - balanced > 0.1 * crude > 0  # so it is the balancing that does it
    assert abs(balanced) < 3 * 0.016 / np.sqrt(len(errors))  # SDs
