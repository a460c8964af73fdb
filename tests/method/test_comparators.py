"""Reference values are those of the authors' R code on NHEFS, or of statsmodels."""

import causaldata
import numpy as np
import pytest
import statsmodels.api as sm

from dips.config.choices import ESTIMATORS
from dips.core.cohort import cohort_from_arrays
from dips.core.weights import Weights
from dips.method.estimands import ate
from dips.method.estimators import madr, oal
from dips.method.estimators.common import EstimatorInputs
from dips.method.estimators.model_search import all_subsets, posterior
from tests.helpers import patients, products_of, row, run
from tests.method import reference

COVARIATES = ["sex", "race", "age", "school", "smokeintensity", "smokeyrs", "wt71"]
KEYS = {"treatment": "qsmk", "outcome": "wt82_71", "covariates": COVARIATES}


@pytest.fixture(scope="module")
def nhefs():
    data = causaldata.nhefs_complete.load_pandas().data
    return data[[*COVARIATES, "qsmk", "wt82_71"]].astype(float)


@pytest.fixture(scope="module")
def inputs(nhefs):
    columns = nhefs[COVARIATES], nhefs["qsmk"], nhefs["wt82_71"]
    cohort = cohort_from_arrays(*(column.to_numpy() for column in columns))
    made, weights = products_of(cohort), Weights(cohort.weights)
    return EstimatorInputs(
        cohort, weights, made["axes"], made["smoothed"], ate.ESTIMAND
    )


def test_published_estimates(nhefs):
    result = run(nhefs, **KEYS, estimators=list(ESTIMATORS))
    published = {
        "unadjusted": 2.540581455,
        "oal": 3.319381,
        "glider": 3.1701376,
        "madr": 3.171640563,
    }
    for name, value in published.items():
        assert row(result, name).estimate == pytest.approx(value, abs=2e-6)
    tuning = result.provenance["tuning"][0]
    assert tuning["glider"] == pytest.approx(
        {"lam": 0.00172845467, "lam_max": 0.0554390042}
    )
    assert tuning["madr"] == {"outcome_models": 5}


def test_oal_at_every_exponent(inputs):
    effects = [
        3.319381,
        3.319395,
        3.317363,
        3.202408,
        3.205289,
        3.215990,
        3.245905,
        3.150897,
        3.002512,
    ]
    imbalances = [
        0.113610,
        0.113610,
        0.135305,
        0.158990,
        0.167047,
        0.240995,
        0.272478,
        0.374596,
        0.574067,
    ]
    found = list(oal.candidates(inputs))
    np.testing.assert_allclose(
        [c.means.treated - c.means.control for c in found], effects, atol=2e-6
    )
    np.testing.assert_allclose([c.imbalance for c in found], imbalances, atol=2e-6)


@pytest.mark.parametrize(("cut", "expected"), [(1, 3.176278306), (0.95, 3.171640563)])
def test_madr_by_enumeration(inputs, cut, expected):
    means = madr.average_over_models(
        inputs, lambda c, bic: posterior(all_subsets(c), bic, cut)
    )
    assert means.treated - means.control == pytest.approx(expected, abs=2e-6)


def test_with_every_covariate_forced_the_estimators_are_the_textbook_ones(nhefs):
    result = run(nhefs, **KEYS, always_adjust=COVARIATES, estimators=list(ESTIMATORS))
    t, y, x = nhefs["qsmk"], nhefs["wt82_71"], sm.add_constant(nhefs[COVARIATES])
    propensity_fit, outcome_fit = (
        sm.Logit(t, x).fit(disp=0),
        sm.OLS(y, x.assign(t=t)).fit(),
    )
    e = propensity_fit.predict()
    control, treated = reference.ipw(t, y, 1 / np.where(t, e, 1 - e))
    for name in "ipw_alas", "oal":
        assert row(result, name).estimate == pytest.approx(treated - control, abs=1e-6)
    for name in "dr_alas", "madr", "glider":
        assert row(result, name).estimate == pytest.approx(3.343220943, abs=2e-6)
    published = result.coefficients.set_index(["model", "term"])["coefficient"]
    terms = ["(intercept)", *COVARIATES]
    np.testing.assert_allclose(
        published["propensity"][terms], propensity_fit.params, atol=1e-6
    )
    np.testing.assert_allclose(
        published["outcome"][[*terms, "(treatment)"]], outcome_fit.params, atol=1e-6
    )
    residual = reference.ipw(t, outcome_fit.resid, result.weights["weight"])
    expected = outcome_fit.params["t"] + residual[1] - residual[0]
    assert row(result, "dips_aug").estimate == pytest.approx(expected, abs=1e-6)


def test_by_arm_coefficients_are_each_arms_own_regression(nhefs):
    result = run(nhefs, **KEYS, always_adjust=COVARIATES, slopes="by_arm")
    for arm, rows in nhefs.groupby("qsmk"):
        expected = (
            sm.OLS(rows["wt82_71"], sm.add_constant(rows[COVARIATES])).fit().params
        )
        found = result.coefficients.query(f"model == 'outcome_{arm:.0f}'")[
            "coefficient"
        ]
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_dr_sim_against_direct_smooths(frame):
    result = run(frame, estimators="dr_sim")
    table, ones = result.weights, np.ones(len(frame))
    t, y = table["treated"].to_numpy(), table["y"].to_numpy()

    def smooth(score, values, rows):
        matrix = reference.kernel_matrix([table[score].to_numpy()], ones, 2, 3)
        return matrix @ (values * rows) / (matrix @ rows)

    e = smooth("ps_score", t, ones)
    m0, m1 = (smooth(f"outcome_score_{arm}", y, 1.0 * (t == arm)) for arm in (0, 1))
    expected = np.mean(m1 - m0 + t * (y - m1) / e - (1 - t) * (y - m0) / (1 - e))
    assert row(result, "dr_sim").estimate == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_every_estimator_has_an_interval_like_the_doubly_robust_one(family):
    result = run(
        patients(800, family=family),
        estimators=["dr_alas", "dr_sim", "oal", "glider", "madr"],
        replicates=30,
        se="sd",
    )
    standard = row(result, "dr_alas")
    for name in "dr_sim", "oal", "glider", "madr":
        assert abs(row(result, name).estimate - standard.estimate) < standard.se
        assert row(result, name).se == pytest.approx(standard.se, rel=0.3)
