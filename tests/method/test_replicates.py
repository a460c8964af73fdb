from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from dips.errors import FitError
from dips.method import perturb as stage
from dips.method.inference.intervals import interval
from dips.method.learners.glm.selection import reselect
from dips.method.learners.glm.working import working_models
from dips.method.outcomes.measures import DIFFERENCE
from dips.method.perturb import perturbed_weights
from dips.pipeline.graph import STAGES
from dips.workflow.simulation.repetitions import array_config
from tests.helpers import (
    numeric_cohort,
    patients,
    products_of,
    refusal,
    row,
    run,
    warned,
)
from tests.method import reference


@pytest.mark.parametrize(
    ("family", "preset", "slopes", "clustered", "weighted"),
    [
        ("gaussian", "paper", "shared", False, False),
        ("binomial", "paper", "by_arm", False, False),
        ("poisson", "paper", "shared", False, False),
        ("binomial", "robust", "shared", False, False),
        ("gaussian", "robust", "by_arm", True, False),
        ("gaussian", "robust", "shared", False, True),
        ("binomial", "robust", "shared", True, True),
    ],
)
def test_replicates_match_a_literal_transcription(
    family, preset, slopes, clustered, weighted
):
    cohort = numeric_cohort(family, n=400, weighted=weighted)
    if clustered:
        cohort = replace(cohort, unit=cohort.row % 60, clustered=True)
    made = products_of(cohort, preset=preset, slopes=slopes, replicates=2, seed=1)
    tuning = [
        (model.ridge.penalty, np.exp(model.lasso.log_lam), model.lasso.gamma)
        for model in (made["fitted"].propensity, made["fitted"].outcome)
    ]
    fast = made["replicates"].means["dips"]
    for number in range(2):
        g = np.random.default_rng([1, number]).exponential(size=400)[cohort.unit]
        data = cohort.x[1:].T, cohort.treated, cohort.y, cohort.weights, g
        slow = reference.replicate(
            *data, family, tuning, slopes == "by_arm", preset == "robust", cohort.unit
        )
        np.testing.assert_allclose(fast[number], slow, atol=2e-5)


def test_replicates_select_afresh():
    cohort = numeric_cohort("binomial")
    tuned, models = products_of(cohort)["fitted"].outcome, working_models(cohort)
    selections = set()
    for number in range(20):
        glm = models.reweighted(perturbed_weights(cohort, 1, number).total).outcome
        selections.add(tuple(reselect(glm, tuned).selected))
    assert len(selections) > 1


def test_a_replicate_does_not_depend_on_its_shard():
    made = products_of(numeric_cohort("binomial"))
    inputs = [made[name] for name in STAGES["perturb"].takes]
    whole, tail = (
        stage.perturb(*inputs, array_config(), array_config(), range(k, 9))
        for k in (0, 7)
    )
    np.testing.assert_array_equal(whole.means["dips"][7:], tail.means["dips"])


def failing_every(monkeypatch, period):
    calls, original = iter(range(10**6)), stage.Replicator.inputs

    def inputs(self, weights):
        if next(calls) % period == 0:
            raise FitError("It broke.")
        return original(self, weights)

    monkeypatch.setattr(stage.Replicator, "inputs", inputs)


@pytest.mark.parametrize(
    ("period", "failed", "warns"), [(200, 1, False), (20, 10, True)]
)
def test_failed_replicates_are_counted(monkeypatch, period, failed, warns):
    failing_every(monkeypatch, period)
    result = run(patients(200), replicates=200, estimators=["dips", "unadjusted"])
    assert row(result).replicates == 200 - failed
    assert result.provenance["tuning"][0]["failed_replicates"]["dips"] == failed
    assert (result.replicates["failure"] == "It broke.").sum() == 2 * failed
    assert warned(result, "failed") == warns


def test_too_few_replicates_is_an_error(monkeypatch):
    failing_every(monkeypatch, 2)
    assert "Only 10 of 20 replicates" in refusal(patients(200), replicates=20)


@cache
def with_replicates(se):
    return run(patients(family="binomial"), replicates=60, se=se, level=0.9)


@pytest.mark.parametrize("se", ["mad", "sd"])
@pytest.mark.parametrize("measure", ["difference", "ratio", "odds_ratio"])
def test_the_summary_follows_from_the_published_replicates(se, measure):
    result = with_replicates(se)
    scale = {
        "difference": lambda x: x,
        "ratio": np.log,
        "odds_ratio": stats.logistic.ppf,
    }[measure]
    back = (lambda x: x) if measure == "difference" else np.exp
    own = result.replicates.query("estimator == 'dips'")
    draws = scale(own["mean_treated"]) - scale(own["mean_control"])
    treated, control = (
        row(result, measure=f"mean_{arm}").estimate for arm in ("treated", "control")
    )
    point = scale(treated) - scale(control)
    spread = (
        draws.std(ddof=1)
        if se == "sd"
        else stats.median_abs_deviation(draws, scale="normal")
    )
    expected = (
        back(point),
        spread,
        *back(np.percentile(draws, [5, 95])),
        2 * stats.norm.sf(abs(point) / spread),
    )
    found = row(result, measure=measure)[
        ["estimate", "se", "ci_low", "ci_high", "p_value"]
    ]
    np.testing.assert_allclose(found.to_numpy(float), expected, rtol=1e-4)


def test_the_cluster_correction_gives_the_t_test_for_a_mean():
    random = np.random.default_rng(0)
    values = random.standard_normal(12) + 0.5
    draws = random.dirichlet(np.ones(12), 200_000) @ values
    found = interval(DIFFERENCE, values.mean(), draws, se="sd", level=0.95, clusters=12)
    expected = stats.ttest_1samp(values, 0)
    assert found.se == pytest.approx(stats.sem(values), rel=0.01)
    assert found.p_value == pytest.approx(expected.pvalue, rel=0.05)
    width = np.ptp(expected.confidence_interval())
    assert found.ci_high - found.ci_low == pytest.approx(width, rel=0.03)


def test_the_published_interval_has_the_cluster_correction():
    """Equal wards, each half treated, and equal weights: 12 effective clusters."""
    frame = patients(480).assign(
        t=np.arange(480) % 2, ward=np.arange(480) // 40, flat=1
    )
    result = run(frame, covariates="flat", cluster="ward", replicates=80, se="sd")
    found, draws = row(result), replicate_differences(result)
    inflation = np.sqrt(13 / 11)
    assert found.se == pytest.approx(draws.std(ddof=1) * inflation)
    assert found.p_value == pytest.approx(
        2 * stats.t.sf(abs(found.estimate) / found.se, 11)
    )
    stretch = inflation * stats.t.ppf(0.975, 11) / stats.norm.ppf(0.975)
    ends = found.estimate + stretch * (
        np.percentile(draws, [2.5, 97.5]) - found.estimate
    )
    assert [found.ci_low, found.ci_high] == pytest.approx(ends)


def test_subgroups_are_subtracted_replicate_by_replicate():
    frame = patients(900)
    frame["y"] += 3 * frame["t"] * (frame["sex"] == "male")
    result = run(frame, subgroups="sex", replicates=80, estimators="dips", se="sd")
    draws = replicate_differences(result, "sex=male")
    draws -= replicate_differences(result, "sex=female")
    found = result.subgroup_differences.query("estimator == 'dips'").iloc[0]
    assert found.se == pytest.approx(draws.std(ddof=1))
    assert [found.ci_low, found.ci_high] == pytest.approx(
        np.percentile(draws, [2.5, 97.5])
    )
    assert found.ci_low < 3 < found.ci_high


def replicate_differences(result, subgroup="all"):
    table = result.replicates
    own = table[(table["estimator"] == "dips") & (table["subgroup"] == subgroup)]
    return (own["mean_treated"] - own["mean_control"]).to_numpy(copy=True)
