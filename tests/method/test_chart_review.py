"""The pseudo-outcome, against direct refits and against the data before hiding."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from dips.config.validation import parse_config
from dips.method.chart_review.models import Imputer
from dips.method.perturb import perturbed_weights
from dips.pipeline.in_memory import Products
from tests.helpers import KEYS, cohort_of, effects, row, run
from tests.reviewed import KNOWN, REVIEW, reviewed

HEADLINE = "dips_balanced"


def imputed(frame, **keys):
    config = parse_config(KEYS | keys, needs_input=False)
    return Products(cohort_of(frame, **keys), config)["cohort"]


def direct_fit(x, y, weights, ridge, is_binary):
    """Newton's method on the penalised loss, with rows of `x` as patients."""
    beta = np.zeros(x.shape[1])
    for _ in range(30 if is_binary else 1):
        mean = expit(x @ beta) if is_binary else x @ beta
        curvature = weights * (mean * (1 - mean) if is_binary else 1)
        hessian = (x.T * curvature) @ x + np.diag(ridge)
        beta -= np.linalg.solve(hessian, x.T @ (weights * (mean - y)) + ridge * beta)
    return beta


@pytest.mark.parametrize("replicate", [None, 3])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_each_reviewed_patient_is_predicted_from_the_others(family, replicate):
    cohort = imputed(
        reviewed(900, family=family)[0], surrogates="codes", exclude="notes"
    )
    models, seen, weights = cohort.review_models, cohort.observed, cohort.weights
    if replicate:
        weights = perturbed_weights(cohort, 1, replicate).total
        cohort = Imputer(cohort).under(weights)
    x, y, is_binary = models.predictors.T, cohort.y[seen], family == "binomial"
    shares, mean = weights[seen] / seen.sum(), expit if is_binary else np.asarray

    def predicted(rows, shares):
        return mean(
            rows @ direct_fit(x[seen], y, shares, models.outcome.ridge, is_binary)
        )

    found = cohort.pseudo.predicted
    np.testing.assert_allclose(found[~seen], predicted(x[~seen], shares), atol=1e-5)
    some = np.arange(0, len(y), 5)
    left_out = [predicted(x[seen][i], shares * (np.arange(len(y)) != i)) for i in some]
    error = np.abs(found[seen][some] - left_out).mean()
    if family == "gaussian" and not replicate:
        assert error < 1e-6
    assert error < 0.35 * np.abs(predicted(x[seen][some], shares) - left_out).mean()


def test_estimated_chances_are_a_logistic_ridge_regression():
    cohort = imputed(reviewed()[0], **REVIEW)
    x, ridge = cohort.review_models.predictors.T, cohort.review_models.chance.ridge
    scaled = x[:, 1:] / np.sqrt(ridge[1:] * cohort.n)
    model = LogisticRegression(solver="newton-cholesky", tol=1e-10)
    chances = model.fit(scaled, cohort.observed).predict_proba(scaled)[:, 1]
    np.testing.assert_allclose(cohort.pseudo.weights, cohort.observed / chances, 1e-4)
    has_code = cohort.review.surrogates[0] > 0
    for rows in has_code, ~has_code:
        assert chances[rows].mean() == pytest.approx(cohort.observed[rows].mean(), 0.03)


def test_a_random_review_gets_one_chance_for_each_arm():
    cohort = imputed(reviewed(chances=(0.2, 0.2))[0], **REVIEW)
    for arm in cohort.arms:
        seen = cohort.observed[arm]
        np.testing.assert_allclose(
            cohort.pseudo.weights[arm][seen], 1 / seen.mean(), 1e-3
        )


def test_the_estimates_follow_from_the_published_columns():
    frame, _ = reviewed(known=True)
    result = run(frame, **KNOWN)
    own = result.weights
    assert [*own.columns[-3:]] == [
        "review_weight",
        "predicted_outcome",
        "pseudo_outcome",
    ]
    np.testing.assert_array_equal(own["y"], frame["y"])
    np.testing.assert_allclose(
        own["review_weight"], frame["y"].notna() / frame["chance"]
    )
    error = (own["y"] - own["predicted_outcome"]).fillna(0)
    pseudo = own["predicted_outcome"] + error / frame["chance"]
    np.testing.assert_allclose(own["pseudo_outcome"], pseudo)
    treated = own["treated"] == 1
    for name, weights in {"dips": own["weight"], "unadjusted": 1 + 0 * pseudo}.items():
        expected = np.average(pseudo[treated], weights=weights[treated])
        assert row(result, name, "mean_treated").estimate == pytest.approx(expected)
    seen, review = frame["y"].notna(), result.report_data.fitted[0].diagnostics.review
    auc = roc_auc_score(
        frame["y"][seen],
        own["predicted_outcome"][seen],
        sample_weight=1 / frame["chance"][seen],
    )
    assert review.accuracy == pytest.approx(auc)
    assert 0.6 < review.accuracy_without < auc - 0.1
    assert not {"codes", "notes", "chance"} & {*result.coefficients["covariate"]}


def test_the_estimate_from_the_reviewed_alone_weights_their_residuals():
    frame, _ = reviewed(family="gaussian", known=True)
    config = parse_config(KEYS | KNOWN, needs_input=False)
    products = Products(cohort := cohort_of(frame, **KNOWN), config)
    arm, predicted = cohort.arms[1], products["axes"].scores.predictions[1]
    weights = products["smoothed"].treatment_weights * cohort.observed
    weights /= frame["chance"].to_numpy()[cohort.row]
    residual = np.average((cohort.y - predicted)[arm], weights=weights[arm])
    found = products["points"]["reviewed_alone"].treated
    assert found == pytest.approx(predicted.mean() + residual)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_with_everyone_reviewed_it_is_the_ordinary_analysis(family):
    frame, y = reviewed(500, family=family)
    frame = frame.assign(y=y, chance=1)
    plain = run(frame, exclude=["codes", "notes", "chance"], replicates=5)
    result = run(frame, **KNOWN, replicates=5)
    pd.testing.assert_frame_equal(result.summary, plain.summary, check_exact=True)
    frame.loc[0, "y"] = np.nan
    nearly = effects(run(frame, **REVIEW, exclude="chance"))[:-1]
    assert nearly == pytest.approx(effects(plain), abs=0.1 * row(plain).se)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"estimand": "att"},
        {"estimand": "ato"},
        {"trim": 0.1},
        {"models": "splines"},
        {"models": "boosted", "folds": 2},
        {"sampling_weights": "w"},
        {"cluster": "ward"},
    ],
    ids=str,
)
def test_strong_surrogates_nearly_give_the_full_datas_estimate(keys):
    frame, y = reviewed(3000, chances=(0.05, 0.4))
    frame["notes"] = np.random.default_rng(0).poisson(0.1 + 9 * y)
    frame = frame.assign(w=np.exp((frame["age"] - 55) / 12), ward=frame.index // 30)
    keys |= {"covariates": ["age", "lab", "sex", "site"], "estimators": [HEADLINE]}
    full, result = run(frame.assign(y=y), **keys), run(frame, **REVIEW, **keys)
    for measure in "mean_treated", "mean_control":
        own, wanted = (row(each, HEADLINE, measure) for each in (result, full))
        assert own.n == wanted.n
        assert own.estimate == pytest.approx(wanted.estimate, abs=0.012)
    assert row(result, HEADLINE, "odds_ratio").estimate > 1


@pytest.mark.parametrize("known", [False, True])
def test_an_enriched_review_is_right_though_the_imputation_model_is_wrong(known):
    """The outcome follows the parity of the count, which the model cannot bend to."""
    random, n = np.random.default_rng(0), 40_000
    codes, t = random.integers(0, 40, n), random.integers(0, 2, n)
    y = 1.0 * (random.random(n) < np.where(codes % 2, 0.1 + 0.5 * t, 0.05))
    chance = np.where(codes % 2, 0.4, 0.1) if known else np.where(codes > 24, 0.4, 0.1)
    frame = pd.DataFrame({"t": t, "x": random.normal(size=n), "codes": codes})
    frame = frame.assign(
        y=np.where(random.random(n) < chance, y, np.nan), chance=chance
    )
    keys = {"review_probability": "chance"} if known else {"exclude": "chance"}
    cohort = imputed(frame, surrogates="codes", **keys)
    treated = cohort.arms[1]
    assert cohort.pseudo.values[treated].mean() == pytest.approx(0.325, abs=0.015)
    assert not known or cohort.pseudo.predicted[treated].mean() > 0.42


def test_the_replicates_have_the_noise_of_the_review():
    frame, y = reviewed(1500, family="gaussian", chances=(0.1, 0.1), known=True)
    random = np.random.default_rng(0)
    frame = frame.assign(codes=random.poisson(1, 1500), notes=random.poisson(2, 1500))
    keys = {"replicates": 120, "se": "sd", "estimators": [HEADLINE]}
    result, full = run(frame, **KNOWN, **keys), run(frame.assign(y=y), **KNOWN, **keys)
    ratio = row(result, HEADLINE).se / row(full, HEADLINE).se
    assert ratio == pytest.approx(0.1**-0.5, rel=0.25)
    assert row(result, "reviewed_alone").se == pytest.approx(
        row(result, HEADLINE).se, 0.15
    )


def test_a_replicate_is_the_analysis_under_its_weights():
    """Both models and the outcome's working model move with the weights."""
    frame, _ = reviewed(1200, family="gaussian")
    keys = REVIEW | {"estimators": ["unadjusted", "dr_alas"], "always_adjust": "*"}
    config = parse_config(KEYS | keys | {"replicates": 2}, needs_input=False)
    products = Products(cohort_of(frame, **keys), config)
    cohort, found = products["cohort"], products["replicates"].means
    g, models, seen = (
        perturbed_weights(cohort, 1, 1).total,
        cohort.review_models,
        cohort.observed,
    )
    x, arm, t = models.predictors.T, cohort.arms[1], cohort.treated
    chances = expit(x @ direct_fit(x, seen, g / cohort.n, models.chance.ridge, True))
    m = Imputer(cohort).under(g).pseudo.predicted
    pseudo, filled = m + seen * (cohort.y - m) / chances, np.where(seen, cohort.y, m)
    assert found["unadjusted"][1, 1] == pytest.approx(
        np.average(pseudo[arm], weights=g[arm]), 1e-4
    )
    z, none = cohort.x.T, np.zeros(cohort.p + 1)
    e = expit(z @ direct_fit(z, t, g, none, True))
    beta = direct_fit(np.c_[z, t], filled, g, np.append(none, 0), False)
    mu = z @ beta[:-1] + beta[-1]
    expected = np.average(mu + t * (pseudo - mu) / e, weights=g)
    assert found["dr_alas"][1, 1] == pytest.approx(expected, 1e-4)


def test_the_model_bends_to_a_skewed_count():
    random, n = np.random.default_rng(0), 6000
    codes = random.negative_binomial(0.3, 0.01, n)
    risk = expit(-3 + 2.5 * (codes > 0) + 1.5 * np.minimum(np.log1p(codes), 2))
    frame = pd.DataFrame({"t": random.integers(0, 2, n), "x": random.normal(size=n)})
    y = np.where(random.random(n) < 0.3, random.random(n) < risk, np.nan)
    cohort = imputed(frame.assign(codes=codes, y=y), surrogates="codes")
    assert np.abs(cohort.pseudo.predicted - risk[cohort.row]).mean() < 0.03


def test_an_outlier_among_the_unreviewed_is_not_extrapolated_from():
    frame, _ = reviewed(family="gaussian")
    before = row(run(frame, **REVIEW), HEADLINE).estimate
    frame.loc[frame["y"].isna().idxmax(), "notes"] = 10**6
    assert row(run(frame, **REVIEW), HEADLINE).estimate == pytest.approx(
        before, abs=0.01
    )


def test_of_many_covariates_the_one_that_drew_the_review_is_kept():
    frame, y = reviewed(3000)
    random = np.random.default_rng(0)
    flags = pd.DataFrame(1 * (random.random((3000, 150)) < 0.08)).add_prefix("dx")
    frame = frame.join(flags).assign(
        y=y.where(random.random(3000) < 0.1 + 0.7 * flags["dx99"])
    )
    cohort = imputed(frame, **REVIEW)
    chosen = (flags["dx99"].to_numpy()[cohort.row] == 1) & cohort.observed
    assert cohort.p > 150 > len(cohort.review_models.predictors)
    assert cohort.pseudo.weights[chosen].mean() == pytest.approx(1 / 0.8, 0.1)


@settings(max_examples=4)
@given(st.integers(0, 100), st.floats(0.01, 100), st.floats(-100, 100))
def test_units_and_the_order_of_rows_do_not_matter(seed, scale, shift):
    frame, _ = reviewed(700, seed, "gaussian")
    changed = frame.assign(
        y=scale * frame["y"] + shift, notes=frame["notes"] * scale + shift
    )
    first, second = imputed(frame, **REVIEW), imputed(changed[::-1], **REVIEW)
    second = replace(second, row=699 - second.row)
    values = (each.pseudo.values[np.argsort(each.row)] for each in (first, second))
    np.testing.assert_allclose(next(values), (next(values) - shift) / scale, atol=1e-4)
