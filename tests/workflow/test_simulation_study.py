import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from dips.workflow.simulation import tables
from dips.workflow.simulation.paper_design import draw_sample


def test_the_design_has_the_papers_coefficients():
    sample = draw_sample(np.random.default_rng(0), "both_correct", 200_000, 20)
    x = sm.add_constant(sample.covariates)
    np.testing.assert_allclose(sample.covariates.std(axis=0), 1, atol=0.02)
    alpha = [
        0.2,
        *0.07 * np.array([1, 2, 3, 4, 5, 6, 0, 0, 0, 3, 7, 0, 7, -5, 0]),
        *[0] * 5,
    ]
    np.testing.assert_allclose(
        sm.Logit(sample.treated, x).fit(disp=0).params, alpha, atol=0.035
    )
    outcome = sm.OLS(sample.y, np.column_stack([x, sample.treated])).fit()
    beta = [
        0,
        0,
        0,
        0,
        1,
        0.5,
        0.25,
        0.125,
        0.0625,
        0.03125,
        0,
        1,
        0.5,
        0,
        0.25,
        0.125,
        *[0] * 5,
        1,
    ]
    np.testing.assert_allclose(outcome.params, beta, atol=0.05)
    assert outcome.scale == pytest.approx(10, rel=0.02)


def repetitions(random, count):
    shared = random.standard_normal(count)
    errors = {
        "dr_alas": 2 * shared + random.standard_normal(count),
        "dips": 0.5 + shared,
    }
    cell = {
        "scenario": "s",
        "n": 1,
        "p": 1,
        "preset": "robust",
        "requested": 9,
        "se": 1.1,
    }
    frames = [
        pd.DataFrame(
            cell
            | {
                "estimator": name,
                "repetition": range(count),
                "estimate": 1 + e,
                "ci_low": e - 1,
                "ci_high": e + 3,
            }
        )
        for name, e in errors.items()
    ]
    return pd.concat(frames)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "column", "truth"),
    [
        ("bias_rmse", "bias", 0.5),
        ("bias_rmse", "rmse", 1.25**0.5),
        ("efficiency", "efficiency", 5 / 1.25),
        ("coverage", "se_ratio", 1.1),
        ("coverage", "coverage", 0.927),
    ],
)
def test_figures_and_their_monte_carlo_errors_match_repeated_studies(
    table, column, truth
):
    random = np.random.default_rng(0)
    studies = pd.concat(
        getattr(tables, table)(repetitions(random, 400)).query("estimator == 'dips'")
        for _ in range(100)
    )
    assert studies[column].mean() == pytest.approx(truth, rel=0.03)
    assert studies[f"{column}_mcse"].mean() == pytest.approx(
        studies[column].std(), rel=0.25
    )


def test_a_sample_shared_by_two_experiments_counts_once():
    once = repetitions(np.random.default_rng(0), 50)
    twice = pd.concat([once, once.assign(requested=0)])
    pd.testing.assert_frame_equal(tables.bias_rmse(twice), tables.bias_rmse(once))
