"""The empirical null of negative controls."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from dips.method.inference.empirical_null import EmpiricalNull
from tests.helpers import public_data

SETS = [
    "sccs",
    "caseControl",
    "cohortMethod",
    "southworthReplication",
    "grahamReplication",
]


def published_null(name):
    table = pd.read_csv(public_data(f"negative_controls/{name}.csv"))
    truth = table["groundTruth" if "groundTruth" in table else "trueLogRr"]
    table = table[(truth == 0) & (table["logRr"].abs() < np.log(100))]
    return EmpiricalNull(*table[["logRr", "seLogRr"]].dropna().to_numpy().T)


@pytest.mark.parametrize("name", SETS)
def test_the_reference_sets_with_the_null_taken_as_known(name):
    table = pd.read_csv(public_data("negative_controls/reference.csv"), index_col=0)
    null, reference = published_null(name), table.loc[name]
    assert len(null.ses) == reference.used
    assert null.mean_and_sd == pytest.approx(
        (reference.exact_mean, reference.exact_sd), abs=1e-5
    )
    found = null.as_if_known(reference.logRr, reference.seLogRr, 0.95)
    expected = reference[["calibrated_p", "cal_logRr", "cal_lower", "cal_upper"]]
    assert [
        found.p_value,
        found.estimate,
        found.ci_low,
        found.ci_high,
    ] == pytest.approx(list(expected), abs=1e-3)


def test_the_published_mcmc_p_value_which_allows_for_the_nulls_uncertainty():
    found = published_null("sccs").calibrated(0.732623537, 0.0737171, 0.95)
    assert found.p_value == pytest.approx(0.8335, abs=0.015)


def test_a_null_taken_as_known_against_a_direct_fit():
    random = np.random.default_rng(0)
    ses = random.uniform(0.05, 0.4, 30)
    b = random.normal(0.3, np.hypot(0.25, ses))
    mean, sd = optimize.minimize(
        lambda v: -stats.norm.logpdf(b, v[0], np.hypot(v[1], ses)).sum(), [0, 0.2]
    ).x
    found = EmpiricalNull(b, ses).as_if_known(0.9, 0.15, 0.95)
    expected = stats.norm(0.9 - mean, np.hypot(sd, 0.15))
    assert [found.estimate, found.ci_low, found.ci_high, found.p_value] == (
        pytest.approx(
            [expected.mean(), *expected.interval(0.95), 2 * expected.cdf(0)], abs=1e-4
        )
    )


def test_without_sampling_error_it_is_students_prediction_interval():
    b = np.random.default_rng(0).normal(0.3, 0.2, 6)
    found = EmpiricalNull(b, np.full(6, 1e-5)).calibrated(1.0, 1e-5, 0.9)
    expected = stats.t(5, 1 - b.mean(), b.std(ddof=1) * np.sqrt(1 + 1 / 6))
    assert (found.ci_low, found.ci_high) == pytest.approx(expected.interval(0.9), 1e-4)
    assert found.p_value == pytest.approx(2 * expected.cdf(0), 1e-3)


@given(st.lists(st.floats(-16, 0), min_size=6, max_size=6), st.floats(0, 12))
def test_outcomes_without_noise_still_give_an_interval(log_ses, log_estimate):
    se, *ses = 10 ** np.array(log_ses)
    null = EmpiricalNull(np.zeros(5), np.array(ses), 0.5 + 0.5 * np.eye(5))
    found = null.calibrated(10**log_estimate, se, 0.95)
    assert found.estimate == pytest.approx(10**log_estimate)
    assert found.ci_low <= found.ci_high and null.p_of_no_bias == pytest.approx(1)


def test_correlated_errors_against_a_sum_over_both_parameters():
    random, k = np.random.default_rng(2), 7
    loadings, ses = random.uniform(0.3, 0.9, k + 1), random.uniform(0.1, 0.3, k + 1)
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    covariance, b = correlation * np.outer(ses, ses), random.normal(0.2, 0.3, k + 1)
    null = EmpiricalNull(b[1:], ses[1:], correlation[1:, 1:])

    def log_density(mean, tau, values):
        own = slice(k + 1 - values.shape[-1], None)
        spread = covariance[own, own] + tau**2 * np.eye(values.shape[-1])
        return stats.multivariate_normal(None, spread).logpdf(values - mean)

    best = optimize.minimize(lambda v: -log_density(*v, b[1:]), [0, 0.2]).x
    assert null.mean_and_sd == pytest.approx(np.abs(best), abs=1e-4)

    effects, means = np.linspace(-4, 4, 801), np.linspace(-2, 2.4, 56)
    values = b - np.outer(effects, np.eye(k + 1)[0])
    variances, posterior = np.linalg.eigvalsh(covariance[1:, 1:]), 0
    for tau in np.arange(0.005, 2, 0.02):
        prior = tau * np.linalg.norm(1 / (variances + tau**2))
        joint = np.exp(log_density(means[:, None, None], tau, values))
        posterior += prior * joint.sum(axis=0)
    below = (np.cumsum(posterior) - posterior / 2) / posterior.sum()
    found = null.calibrated(b[0], ses[0], 0.95, correlation[0, 1:])
    assert [found.ci_low, found.estimate, found.ci_high] == pytest.approx(
        np.interp([0.025, 0.5, 0.975], below, effects), abs=3e-3
    )
