import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.designs.emr_designs import largest_site
from dips.method.balancing.features import flexible_features
from dips.method.inference.influence import degrees_of_freedom
from dips.method.inference.intervals import interval
from dips.method.inference.replication import Replicator
from dips.method.ipw import ipw
from dips.method.outcomes.measures import DIFFERENCE, RATIO
from dips.method.perturb import perturbed_weights
from tests.helpers import numeric_cohort, patients, products_of, refusal, row, run
from tests.method import reference


def every_level(frame, weights):
    """The covariates, standardised, with an indicator for each level of the site."""
    x = frame[["age", "lab", "noise"]].assign(male=frame["sex"] == "male")
    x = pd.concat([x, pd.get_dummies(frame["site"])], axis=1).to_numpy(float)
    return np.column_stack([reference.standardised(column, weights) for column in x.T])


@pytest.mark.parametrize("estimand", ["ate", "att"])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_published_weights_and_estimate_match_a_direct_solution(estimand, weighted):
    frame = patients(800)
    w = np.exp(frame["noise"].to_numpy() / 2 * weighted)
    w /= w.mean()
    result = run(frame.assign(w=w), sampling_weights="w", estimand=estimand)
    table, t, y = result.weights, frame["t"].to_numpy(), frame["y"].to_numpy()
    x, target = every_level(frame, w), w * (t if estimand == "att" else 1)
    expected = table["weight"].to_numpy(copy=True)
    for arm in (0,) if estimand == "att" else (0, 1):
        goal = np.average(x, axis=0, weights=target)
        expected[t == arm] = reference.tilted(
            expected[t == arm], x[t == arm], goal, 6 + 5
        )
    np.testing.assert_allclose(table["balanced_weight"], expected, rtol=2e-4)
    # With shared slopes the mean predictions differ by the treatment's coefficient.
    effect = result.coefficients.set_index("term")["coefficient"]["(treatment)"]
    control, treated = reference.ipw(
        t, y - effect * t - table["outcome_score_0"], expected
    )
    found = row(result, "dips_balanced").estimate
    assert found == pytest.approx(effect + treated - control, abs=1e-5)
    balance = result.balance.set_index("term").loc["age"]
    means = reference.ipw(t, frame["age"], table["balanced_weight"])
    assert [
        balance.mean_control_balanced,
        balance.mean_treated_balanced,
    ] == pytest.approx(means)


def test_a_replicate_tilts_again():
    cohort = numeric_cohort(n=400)
    made = products_of(cohort, replicates=3, estimators=["dips_balanced"])
    config = made.graph.config
    replicator = Replicator(
        cohort, made["fitted"], made["smoothed"], made["points"], config, config
    )
    x = cohort.x[1:].T
    for number, fast in enumerate(made["replicates"].means["dips_balanced"]):
        inputs = replicator.inputs(perturbed_weights(cohort, 1, number))
        g, slow = inputs.weights.total, []
        for arm, m in zip(cohort.arms, inputs.axes.scores.predictions, strict=True):
            tilted = reference.tilted(
                (g * inputs.smoothed.treatment_weights)[arm],
                x[arm],
                np.average(x, axis=0, weights=g),
                cohort.p + 5,
                unperturbed=made["smoothed"].treatment_weights[arm],
            )
            residual = np.average((cohort.y - m)[arm], weights=tilted)
            slow.append(np.average(m, weights=g) + residual)
        np.testing.assert_allclose(fast, slow, atol=2e-4)


def test_a_confounding_reference_level_is_balanced():
    frame, _ = largest_site(np.random.default_rng(0))
    site = run(frame).balance.set_index("term").loc["site=h0"]
    assert site.smd_after > 0.2
    assert abs(site.smd_balanced) < 0.03


@given(st.integers(0, 1000), st.sampled_from(["robust", "paper"]), st.floats(0.1, 1))
def test_tilted_weights_are_positive_whatever_the_dips(seed, preset, bandwidth):
    keys = {"preset": preset, "bandwidth": bandwidth, "estimators": "dips_balanced"}
    points = products_of(numeric_cohort(n=150, seed=seed), **keys)["points"]
    assert (points["dips_balanced"].treatment_weights > 0).all()


def test_the_kernels_features_span_a_curve_in_a_confounder():
    cohort = numeric_cohort(n=900)
    features = flexible_features(cohort, products_of(cohort)["axes"].scores)
    kernel = features.x[cohort.p + 1 :]
    assert np.median((kernel**2).sum(axis=0)) == pytest.approx(1, abs=0.15)  # K(x, x)
    curve = np.abs(cohort.x[1])  # of age, which both scores follow
    _, [misfit], *_ = np.linalg.lstsq(kernel.T, curve)
    assert misfit / cohort.n < 0.02 * curve.var()


@given(
    st.integers(0, 1000),
    st.floats(-3, 3),
    st.floats(2, 500),
    st.floats(0.5, 0.99),
    st.sampled_from([DIFFERENCE, RATIO]),
    st.none() | st.floats(1, 60),
)
def test_students_interval_and_p_value_agree(
    seed, estimate, df, level, measure, clusters
):
    draws = estimate + np.random.default_rng(seed).exponential(size=50)
    options = {"se": "mad", "level": level, "clusters": clusters, "student_df": df}
    found, null = interval(measure, estimate, draws, **options), float(measure.is_ratio)
    assert (found.p_value >= 1 - level) == (found.ci_low <= null <= found.ci_high)


def test_the_published_interval_is_students_in_every_table():
    result = run(patients(family="binomial"), subgroups="sex", replicates=10, se="sd")
    df = result.provenance["tuning"][0]["dips_balanced"]["degrees_of_freedom"]
    own = result.replicates.query("estimator == 'dips_balanced' and subgroup == 'all'")
    se = (own["mean_treated"] - own["mean_control"]).std() * np.sqrt(1 + 2 / df)
    found = row(result, "dips_balanced")
    assert found.se == pytest.approx(se)
    assert (found.ci_low, found.ci_high) == pytest.approx(
        stats.t.interval(0.95, df, found.estimate, se)
    )
    assert found.p_value == pytest.approx(2 * stats.t.sf(abs(found.estimate) / se, df))
    between = result.subgroup_differences.query("estimator == 'dips_balanced'").iloc[0]
    assert between.ci_low + between.ci_high == pytest.approx(2 * between.estimate)


def test_degrees_of_freedom_follow_the_rows_the_events_and_the_clusters():
    cohort = numeric_cohort(n=4000)
    cohort = replace(cohort, controls=2000)
    ones, random = np.ones(4000), np.random.default_rng(0)
    noise = random.standard_normal(4000)
    assert degrees_of_freedom(cohort, ones, noise) == pytest.approx(4000, rel=0.15)
    events = 1.0 * (np.arange(4000) % 400 == 0)  # a Poisson count k has 2k
    assert degrees_of_freedom(cohort, ones, events) == pytest.approx(20, rel=0.02)
    wards = replace(cohort, unit=np.arange(4000) // 100, clustered=True)
    assert 15 < degrees_of_freedom(wards, ones, noise) <= 39


@pytest.mark.parametrize(
    ("keys", "headline"),
    [
        ({}, "dips_balanced"),
        ({"preset": "paper"}, "dips"),
        ({"estimators": ["dips", "dips_aug"]}, "dips_aug"),
        ({"estimators": ["unadjusted", "oal"]}, "oal"),
        ({"headline": "oal"}, "oal"),
        ({"preset": "paper", "models": "boosted", "folds": 2}, "dips_balanced"),
    ],
    ids=str,
)
@pytest.mark.usefixtures("hasty_trees")
def test_the_headline_leads_the_answer(frame, keys, headline):
    result = run(frame, **keys)
    assert result.provenance["config"]["headline"] == headline
    answered = float(re.search(r"a difference of (\S+) ", repr(result))[1])
    assert answered == pytest.approx(row(result, headline).estimate, abs=0.005)
    assert repr(result).splitlines()[3].split()[0] == headline


def test_a_headline_that_cannot_lead_is_refused(frame):
    assert "Add it to `estimators`" in refusal(frame, headline="oal", estimators="dips")
    assert "no valid interval" in refusal(frame, headline="dips", models="ensemble")
    assert "`headline` is 'dip', but should be 'dips'" in refusal(frame, headline="dip")


def test_controls_without_any_weight_start_from_equal_ones():
    cohort = numeric_cohort()
    made = products_of(cohort, estimand="att")

    def balanced(control_factor):
        factors = np.where(cohort.treated, 1.0, control_factor)
        smoothed = replace(made["smoothed"], floored_treatment_weights=factors)
        found = ipw(cohort, made["axes"], smoothed, made.graph.config)["dips_balanced"]
        return found.control

    assert balanced(0.0) == pytest.approx(balanced(0.3))
