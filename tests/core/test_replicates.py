from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dips.errors import FitError
from dips.inference.intervals import interval
from dips.inference.perturbation import perturbed_weights
from dips.simulation.repetitions import array_config
from dips.stages import perturb as stage
from dips.stages.chain import fit_point
from tests import reference
from tests.helpers import numeric_cohort, patients, refusal, row, run, warned


@pytest.mark.parametrize(
    ("family", "preset", "slopes", "clustered"),
    [
        ("gaussian", "paper", "shared", False),
        ("binomial", "paper", "by_arm", False),
        ("poisson", "paper", "shared", False),
        ("binomial", "robust", "shared", False),
        ("gaussian", "robust", "by_arm", True),
    ],
)
def test_replicates_match_a_literal_transcription(family, preset, slopes, clustered):
    cohort = numeric_cohort(family, n=400)
    if clustered:
        cohort = replace(cohort, unit=cohort.row % 60, clustered=True)
    settings = array_config(preset=preset, slopes=slopes)
    fit = fit_point(cohort, settings)
    tuning = [
        (ridge.penalty, np.exp(lasso.log_lam), lasso.gamma)
        for ridge, lasso in zip(
            *(vars(fits).values() for fits in fit.fits), strict=True
        )
    ]
    fast = stage.perturb(cohort, fit.tuned, range(4), settings).means["dips"]
    for number in range(4):
        g = np.random.default_rng([settings.seed, number]).exponential(size=400)[
            cohort.unit
        ]
        data = cohort.x[1:].T, cohort.treated, cohort.y, g, family, tuning
        slow = reference.replicate(
            *data, slopes == "by_arm", preset == "robust", cohort.unit
        )
        np.testing.assert_allclose(fast[number], slow, atol=2e-5)


def test_replicates_select_afresh():
    cohort, settings = numeric_cohort("binomial"), array_config()
    ridges, lassos = fit_point(cohort, settings).fits
    models = stage.models_of(cohort, settings)
    selections = set()
    for number in range(20):
        glm = models.reweighted(perturbed_weights(cohort, 1, number)).outcome
        selections.add(
            tuple(stage.reselect(glm, ridges.outcome, lassos.outcome).selected)
        )
    assert len(selections) > 1


def test_a_replicate_does_not_depend_on_its_shard():
    cohort, settings = numeric_cohort("binomial"), array_config()
    tuned = fit_point(cohort, settings).tuned
    whole, tail = (stage.perturb(cohort, tuned, range(k, 9), settings) for k in (0, 7))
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
    result = run(patients(200), replicates=200)
    assert row(result).replicates == 200 - failed
    assert result.provenance["tuning"][0]["failed_replicates"]["dips"] == failed
    assert (result.replicates["failure"] == "It broke.").sum() == 5 * failed
    assert warned(result, "failed") == warns


def test_too_few_replicates_is_an_error(monkeypatch):
    failing_every(monkeypatch, 2)
    assert "Only 10 of 20 replicates" in refusal(patients(200), replicates=20)


@pytest.mark.parametrize("se", ["mad", "sd"])
@pytest.mark.parametrize("measure", ["difference", "ratio", "odds_ratio"])
def test_the_summary_follows_from_the_published_replicates(se, measure):
    result = run(patients(family="binomial"), replicates=60, se=se, level=0.9)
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
    found = interval(
        "difference", values.mean(), draws, se="sd", level=0.95, clusters=12
    )
    expected = stats.ttest_1samp(values, 0)
    assert found.se == pytest.approx(stats.sem(values), rel=0.01)
    assert found.p_value == pytest.approx(expected.pvalue, rel=0.05)
    width = np.ptp(expected.confidence_interval())
    assert found.ci_high - found.ci_low == pytest.approx(width, rel=0.03)
