from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge

from dips.errors import DipsError
from dips.method.learners.folds import assign_folds
from dips.method.learners.glm.lasso import fit_adaptive_lasso
from dips.method.learners.glm.lasso_tuning import default_gamma, tune_adaptive_lasso
from dips.method.learners.glm.ridge_tuning import tune_ridge
from dips.method.learners.glm.solver import minimise
from dips.method.learners.glm.working import working_models
from dips.method.numerics import fast_math
from tests.helpers import numeric_cohort
from tests.method import reference

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}
each_family = pytest.mark.parametrize("family", FAMILIES)


def outcome_model(family, seed=0, **options):
    """The model under random weights, with its design written out."""
    cohort = numeric_cohort(family, seed=seed)
    w = np.random.default_rng(seed).exponential(size=cohort.n)
    w /= w.mean()
    x, t = cohort.x[1:].T, cohort.treated[:, None]
    slopes = [x * (1 - t), x * t] if options.get("by_arm") else [x]
    glm = working_models(cohort, **options).reweighted(w).outcome
    return glm, np.hstack([np.ones_like(t), t, *slopes]), w


@each_family
@pytest.mark.parametrize("by_arm", [False, True])
def test_ridge_matches_scikit_learn(family, by_arm):
    glm, x, w = outcome_model(family, by_arm=by_arm, penalise_treatment=True)
    fit = tune_ridge(glm)
    other = {
        "gaussian": Ridge(glm.n * fit.penalty),
        "binomial": LogisticRegression(
            C=1 / (glm.n * fit.penalty), solver="newton-cholesky", tol=1e-12
        ),
        "poisson": PoissonRegressor(
            alpha=fit.penalty, solver="newton-cholesky", tol=1e-12
        ),
    }[family].fit(x[:, 1:], glm.y, sample_weight=w)
    expected = np.append(other.intercept_, other.coef_)
    np.testing.assert_allclose(fit.coefficients, expected, atol=1e-7)


def test_ridge_penalty_minimises_aic_from_the_hat_matrix():
    glm, x, w = outcome_model("gaussian")
    fit = tune_ridge(glm)

    def aic(penalty):
        normal = x.T * w @ x + glm.n * penalty * np.diag(glm.penalised)
        hat = x @ np.linalg.solve(normal, x.T * w)
        return glm.n * np.log(np.mean(w * (glm.y - hat @ glm.y) ** 2)) + 2 * np.trace(
            hat
        )

    np.testing.assert_allclose(fit.curve[:, 1], [*map(aic, fit.curve[:, 0])], atol=1e-5)
    assert fit.penalty == pytest.approx(min(np.logspace(2, -7, 37), key=aic))


@given(
    st.sampled_from(list(FAMILIES)),
    st.integers(0, 1000),
    st.floats(-14, -2),
    st.sampled_from([1, 2, 4]),
    st.booleans(),
)
def test_lasso_meets_its_optimality_conditions(family, seed, log_lam, gamma, by_arm):
    glm, x, w = outcome_model(family, seed, by_arm=by_arm)
    ridge = tune_ridge(glm)
    b = fit_adaptive_lasso(glm, ridge, log_lam, gamma).penalised
    bound = glm.penalised * np.exp(log_lam) / np.abs(ridge.coefficients) ** gamma
    pull = x.T @ (w * (glm.y - reference.MEANS[family](x @ b))) / glm.n
    np.testing.assert_allclose(pull[b != 0], (bound * np.sign(b))[b != 0], atol=1e-7)
    assert (np.abs(pull) <= bound + 1e-7).all()


@each_family
def test_refit_matches_statsmodels(family):
    glm, x, w = outcome_model(family)
    fit = tune_adaptive_lasso(glm, tune_ridge(glm), 2, "eric", None)
    expected = sm.GLM(glm.y, x[:, fit.selected], FAMILIES[family], var_weights=w).fit()
    assert 2 < fit.selected.sum() < len(fit.selected)
    np.testing.assert_allclose(
        fit.coefficients[fit.selected], expected.params, atol=1e-7
    )
    assert not fit.coefficients[~fit.selected].any()


@each_family
@pytest.mark.parametrize("criterion", ["eric", "bic", "aic"])
def test_lam_minimises_the_criterion_as_defined(family, criterion):
    glm, x, w = outcome_model(family)
    fit = tune_adaptive_lasso(glm, tune_ridge(glm), 2, criterion, None)
    n, k = glm.n, np.count_nonzero(fit.penalised[2:])
    mean = reference.MEANS[family](x @ fit.penalised)
    misfit, dispersion = FAMILIES[family].deviance(glm.y, mean, var_weights=w), 1
    if family == "gaussian":
        misfit, dispersion = n * np.log(misfit / n), misfit / n
    per_term = {"eric": np.log(dispersion) - fit.log_lam, "bic": np.log(n), "aic": 2}
    assert fit.curve[:, 1].min() == pytest.approx(
        misfit + k * per_term[criterion], abs=1e-4
    )
    assert fit.curve[0, 2] == 0 < fit.curve[1, 2]  # the grid starts at lam_max


def test_cross_validated_deviance_matches_refitting_each_fold():
    glm, x, w = outcome_model("gaussian")
    ridge, folds = tune_ridge(glm), np.arange(glm.n) % 3
    fit = tune_adaptive_lasso(glm, ridge, 1, "cv", folds)
    total = 0.0
    for fold in range(3):
        kept = w * (folds != fold)
        kept /= kept.mean()
        initial = reference.glm(
            x, glm.y, kept, "gaussian", ridge.penalty * glm.penalised
        )
        lasso = glm.penalised * np.exp(fit.log_lam) / np.abs(initial)
        b = reference.glm(x, glm.y, kept, "gaussian", lasso=lasso)
        total += (w * (glm.y - x @ b) ** 2)[folds == fold].sum()
    assert fit.curve[:, 1].min() == pytest.approx(total, rel=1e-6)


def test_a_misleading_start_and_hessian_reach_the_same_optimum():
    glm, x, _ = outcome_model("poisson")
    size = x.shape[1]
    misled = minimise(glm, np.full(size, 1.5), curvature=1e-3 * np.eye(size))
    np.testing.assert_allclose(
        misled.coefficients, minimise(glm).coefficients, atol=1e-6
    )


def test_gamma_follows_the_formula_and_its_cap():
    assert default_gamma(5000, 15, capped=False) == 2
    assert default_gamma(500, 100, capped=False) == 7
    assert (
        default_gamma(500, 100, capped=True) == default_gamma(50, 100, capped=True) == 5
    )
    with pytest.raises(DipsError, match="Set `gamma`"):
        default_gamma(50, 100, capped=False)


@given(st.floats(-600, 600), st.floats(0, 1))
def test_vectorisable_exp_and_log_match_numpy(exponent, fraction):
    assert fast_math.fast_exp(exponent) == pytest.approx(
        np.exp(exponent), rel=2e-13, abs=0
    )
    assert fast_math.fast_log1p(fraction) == pytest.approx(
        np.log1p(fraction), rel=1e-14
    )


def test_folds_share_out_rare_events():
    cohort = numeric_cohort("binomial")
    y = np.zeros(cohort.n)
    y[:5] = y[-5:] = 1
    cohort = replace(cohort, y=y)
    folds = assign_folds(cohort, 5, seed=3)
    assert sorted(folds[:5]) == sorted(folds[-5:]) == [0, 1, 2, 3, 4]
    assert (folds != assign_folds(cohort, 5, seed=4)).any()


def test_folds_keep_clusters_whole():
    cohort = numeric_cohort("binomial")
    cohort = replace(cohort, unit=cohort.row % 40, clustered=True)
    folds = assign_folds(cohort, 5, seed=0)
    assert len(set(zip(cohort.unit, folds, strict=True))) == 40
    assert np.bincount(folds).min() > 70
