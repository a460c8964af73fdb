"""Bounds on the bias from an omitted confounder."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from benchmarks.designs.sensitivity_designs import with_hidden_twin
from dips.core.cohort import cohort_from_arrays
from dips.core.records import Benchmark, BiasScale, Interval, Scores
from dips.method.averaging import averager
from dips.method.diagnostics.bias_scale import bias_scale
from dips.method.estimands import estimand_named
from dips.method.inference.bounds import Bounds, factor, shares
from dips.method.outcomes.evalue import e_value
from tests.helpers import patients, public_data, row, run
from tests.outputs.page import Page


def scale_from(t, y, g0, g1, e, estimand="ate", **changes):
    cohort = replace(cohort_from_arrays(np.c_[e], t, y), **changes)
    g0, g1, e = (np.asarray(each)[cohort.row] for each in (g0, g1, e))
    estimand, weights = estimand_named(estimand), cohort.weights
    target = weights * estimand.membership(cohort, e)
    outcomes = averager(cohort, weights, target, Scores(e, (g0, g1), e, (g0, g1)))
    return bias_scale(outcomes, estimand)


def normal(estimate, se):
    return Interval(estimate, se, estimate - 1.96 * se, estimate + 1.96 * se)


@pytest.mark.parametrize(("estimand", "score"), [("ate", "ATE"), ("att", "ATTE")])
def test_the_401k_reference_from_its_saved_predictions(estimand, score):
    data = pd.read_stata(public_data("sipp401k/sipp1991.dta")).astype(float)
    saved = pd.read_csv(public_data("sensitivity/predictions_5fold_squares.csv"))
    table = pd.read_csv(public_data("sensitivity/reference.csv"))
    reference = table.set_index(["fit", "score"]).loc["5fold_squares", score]
    t, y = data["e401"].to_numpy(), data["net_tfa"].to_numpy()
    scale = scale_from(t, y, saved["g0"], saved["g1"], saved["ps"], estimand)
    assert scale.size**2 == pytest.approx(reference.sigma2 * reference.nu2)
    bounds = Bounds(normal(reference.theta, reference.se), scale, 0.95)
    k = factor(reference.cf_y, reference.cf_d)
    assert bounds.ends(k) == pytest.approx(
        (reference.theta_lower, reference.theta_upper)
    )
    assert bounds.robustness_value == pytest.approx(reference.rv, abs=1e-5)
    if estimand == "ate":
        ses = reference.delta_se_lower, reference.delta_se_upper
        assert bounds.ses(k) == pytest.approx(ses)
        assert bounds.limits(k) == pytest.approx(
            np.add(bounds.ends(k), 1.644854 * np.multiply(ses, (-1, 1))), rel=1e-5
        )


@pytest.mark.parametrize("estimand", ["ate", "att", "ato"])
def test_the_scale_and_its_se_against_a_jackknife_of_weighted_clusters(estimand):
    random, n = np.random.default_rng(1), 1200
    x, w = random.standard_normal(n), random.uniform(0.5, 1.5, n)
    e, unit = expit(np.clip(x, -1.5, 1.5) - 0.5), np.arange(n) // 2
    t = np.sort(1.0 * (random.random(n) < 0.4))
    y = x + t + random.standard_normal(n // 2)[unit] * (1 + t)

    def size(w):
        h, q = {
            "ate": (1, 1 + 0 * t),
            "att": (e, t),
            "ato": (e * (1 - e), (t - e) ** 2),
        }[estimand]
        h, q = h / np.average(q, weights=w), q / np.average(q, weights=w)
        a = h * (t / e - (1 - t) / (1 - e))
        nu2 = np.average(2 * q * h * (1 / e + 1 / (1 - e)) - a**2, weights=w)
        return np.sqrt(np.average((y - x - t) ** 2, weights=w) * nu2)

    found = scale_from(
        t, y, x, x + 1, e, estimand, weights=w, unit=unit, clustered=True
    )
    assert found.size == pytest.approx(size(w))
    without_each = [size(w * (unit != k)) for k in range(n // 2)]
    assert found.se == pytest.approx(np.std(without_each) * (n / 2) ** 0.5, rel=0.03)


def test_the_ends_and_their_ses_against_a_jackknife():
    """The treated's errors are skewed, so the two ends' SEs differ."""
    random, n = np.random.default_rng(2), 1500
    x = random.standard_normal(n)
    e = expit(np.clip(x, -1.5, 1.5) - 0.5)
    t = 1.0 * (random.random(n) < e)
    errors = (0.3 + t) * (random.exponential(size=n) - 1)
    a = t / e - (1 - t) / (1 - e)
    parts = np.array([1 + x + a * errors, errors**2, 2 / (e * (1 - e)) - a**2])
    cf_y, cf_d = 0.2, 0.3

    def ends(estimate, sigma2, nu2):
        bias = np.sqrt(cf_y * sigma2 * cf_d / (1 - cf_d) * nu2)
        return np.array([estimate - bias, estimate + bias])

    without_each = (parts.sum(axis=1, keepdims=True) - parts) / (n - 1)
    ses = ends(*without_each).std(axis=1) * np.sqrt(n - 1)
    scale = scale_from(t, x + t * (1 + x) + errors, x, 2 * x + 1, e)
    bounds = Bounds(normal(parts[0].mean(), stats.sem(parts[0])), scale, 0.95)
    k, expected = factor(cf_y, cf_d), ends(*parts.mean(axis=1))
    assert ses[1] > 1.2 * ses[0]
    assert bounds.ends(k) == pytest.approx(expected)
    assert bounds.ses(k) == pytest.approx(ses, rel=0.01)
    margins = (bounds.limits(k) - expected) / bounds.ses(k)
    assert margins == pytest.approx(stats.norm.ppf([0.05, 0.95]), rel=1e-5)


@given(
    st.floats(-5, 5).filter(lambda v: abs(v) > 1e-3),
    st.floats(0.05, 2),
    st.floats(0.5, 20),
    st.floats(-0.9, 0.9),
    st.floats(0.001, 3),
    st.floats(0.001, 3),
)
def test_each_tipping_point_puts_an_end_at_no_effect(estimate, se, size, r, of_y, of_t):
    bounds = Bounds(normal(estimate, se), BiasScale(size, size / 30, r), 0.95)
    value, lesser = bounds.robustness_value, bounds.robustness_value_interval
    like = Benchmark("age", of_y, of_t)
    for k in factor(value, value), factor(*shares(like, bounds.multiple_to_null(like))):
        assert min(np.abs(bounds.ends(k))) == pytest.approx(0, abs=1e-6)
    assert (lesser > 0) == (abs(estimate) > 1.96 * se)
    if lesser:
        assert lesser < value
        limits = bounds.limits(factor(lesser, lesser))
        assert min(np.abs(limits)) == pytest.approx(0, abs=1e-6)


@given(*[st.floats(-18, 12)] * 3, st.floats(0, 3), st.floats(-1, 1))
def test_robustness_values_are_shares_at_any_scale(effect, se, size, noise, r):
    scale = BiasScale(10**size, noise * 10**size, r)
    bounds = Bounds(normal(10**effect, 10**se), scale, 0.95)
    assert 0 <= bounds.robustness_value_interval <= bounds.robustness_value <= 1


def test_an_outcome_without_noise_is_all_but_wholly_robust(tmp_path):
    frame = patients(300).eval("y = t + age")
    result = run(frame, replicates=20)
    assert result.sensitivity["robustness_value_interval"][0] == pytest.approx(1)
    assert "account for 100% of" in Page(result, tmp_path, drawn=True).text


def test_a_benchmark_against_statsmodels_with_a_categorys_levels_dropped_together():
    frame = patients(3000).drop(columns=["noise", "lab"])
    frame["site"] = frame["site"].mask(
        (frame["t"] == 1) & (frame.index % 4 == 0), "west"
    )
    frame["y"] += 1.0 * (frame["site"] == "west")
    x = sm.add_constant(pd.get_dummies(frame.drop(columns="y"), drop_first=True) * 1.0)

    def moments(x):
        e = sm.Logit(x["t"], x.drop(columns="t")).fit(disp=0).predict()
        return sm.OLS(frame["y"], x).fit().ssr, np.mean(1 / (e * (1 - e)))

    table = run(frame, always_adjust="*").sensitivity.set_index("benchmark")
    assert list(table.index[1:]) == ["age", "site", "sex"]
    for name in "age", "site":
        long, short = moments(x), moments(x.drop(columns=x.filter(like=name)))
        expected = short[0] / long[0] - 1, 1 - short[1] / long[1]
        assert list(table.loc[name, ["cf_y", "cf_d"]]) == pytest.approx(
            expected, rel=0.01
        )


def test_hiding_a_known_confounder_gives_bounds_that_hold_the_truth(tmp_path):
    frame, truth = with_hidden_twin(np.random.default_rng(3), 8000, 0.7, binary=False)
    result = run(frame, covariates="x*", replicates=30, labels={"x0": "age"})
    found, like = row(result, "dips_balanced"), result.sensitivity.iloc[1]
    assert like.benchmark == "x0"
    assert like.bound_low < truth < found.ci_low
    bias = (like.bound_high - found.estimate) * 2
    words = Page(result, tmp_path).paragraph("confounding")
    assert f"account for {like.robustness_value:.0%} of" in words
    assert (
        "twice as strong as age, the strongest measured one, would put "
        f"the difference anywhere from {found.estimate - bias:.3f} to "
        f"{found.estimate + bias:.3f}"
    ) in words
    assert ("could not explain" in words) == (found.estimate > bias)


def test_censoring_and_missing_outcomes_leave_the_scale_as_it_would_be_without():
    random, frame = np.random.default_rng(0), patients(8000).drop(columns="y")
    time = random.exponential(np.exp((55 - frame["age"]) / 20))
    lost = random.exponential(1.5 * np.exp((1500 - frame["lab"]) / 1000))

    def size(y, **keys):
        data = frame.assign(y=y, time=np.minimum(time, lost))
        found = run(data, covariates=["age", "lab", "sex"], **keys)
        return found.report_data.fitted[0].bounds.scale.size

    whole, seen = size(time < 1), lost > 0.5
    assert size(time < lost, follow_up="time", horizon=1) == pytest.approx(whole, 0.03)
    gaps = np.where(seen, time < 1, np.nan)
    assert size(gaps, missing_outcome="weight") == pytest.approx(whole, 0.03)


def test_no_bounds_for_a_crude_headline_and_no_yardstick_from_noise():
    assert run(patients(), headline="unadjusted").sensitivity.empty
    table = run(patients(), covariates=["noise"], always_adjust="noise").sensitivity
    assert table["benchmark"].isna().all()


def test_e_value_of_vanderweele_and_dings_example():
    for ratio, low, high in (3.9, 1.8, 8.7), (1 / 3.9, 1 / 8.7, 1 / 1.8):
        found = e_value(ratio, low, high)
        assert (found.estimate, found.limit) == pytest.approx((7.26, 3.0), abs=0.01)
