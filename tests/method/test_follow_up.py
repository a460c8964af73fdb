"""Curves, Cox models and their weights, against statsmodels, R and direct sums."""

import causaldata
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

from benchmarks.designs.cleaning import first_cohort
from benchmarks.designs.follow_up_designs import DESIGNS
from dips.config.validation import parse_config
from dips.method.averaging import averager
from dips.method.inference.replication import Replicator
from dips.method.learners.glm.working import working_models
from dips.method.outcomes.time_to_event import AREA, LOG_HAZARD_RATIO, curves_in
from dips.method.perturb import perturbed_weights
from dips.method.survival import product_limit
from dips.pipeline.in_memory import Products
from tests.helpers import KEYS, NHEFS, public_data, row, run

TIMED = {"follow_up": "time", "horizon": 10, "competing": 2}
EVERY_X = {"always_adjust": "x*"}


def drawn(n=500, seed=0, whole=True):
    """With whole times, from 0, most are tied."""
    frame = DESIGNS["competing"].draw(np.random.default_rng(seed), n)
    frame["time"], frame["x2"] = 10 * frame["time"], 1 * (frame["x2"] > 0)
    return frame.assign(time=frame["time"].round()) if whole else frame


def made_of(frame, **keys):
    config = parse_config(KEYS | keys, needs_input=False)
    return Products(first_cohort(config, frame), config)


def averaged(made):
    cohort = made["cohort"]
    return averager(cohort, cohort.weights, cohort.weights, made["fitted"].scores)


def slopes(result, model):
    table = result.coefficients.query("model == @model and term.str.startswith('x')")
    return table["coefficient"].to_numpy()


@pytest.mark.parametrize("whole", [True, False])
def test_each_cox_model_is_statsmodels(whole):
    frame = drawn(whole=whole)
    result, x = run(frame, **TIMED, **EVERY_X), frame.filter(like="x")
    time, within = frame["time"].clip(upper=10), frame["time"] <= 10
    lost = (frame["y"] == 0) & (frame["time"] < 10)
    for model, times, ended in [
        ("outcome", time, within & (frame["y"] == 1)),
        ("competing", time, within & (frame["y"] == 2)),
    ]:
        fit = sm.PHReg(1 + times, x, 1 * ended, strata=frame["t"], ties="breslow").fit()
        np.testing.assert_allclose(slopes(result, model), fit.params, atol=1e-6)
    times = 1 + time + 1e-9 * (frame["y"] == 0)  # after any tied event
    for arm in 0, 1:
        own = frame["t"] == arm
        fit = sm.PHReg(times[own], x[own], 1 * lost[own], ties="breslow").fit()
        found = slopes(result, f"censoring_{arm}")
        np.testing.assert_allclose(found, fit.params, atol=1e-6)


@pytest.mark.parametrize("by_arm", [False, True])
def test_the_hessian_is_the_gradients_slope(by_arm):
    cox = working_models(made_of(drawn(), **TIMED)["cohort"], by_arm=by_arm).outcome
    at = np.random.default_rng(0).normal(0, 0.3, len(cox.design))
    steps = 1e-6 * np.eye(len(at))
    slope = [
        cox.evaluate(at + h).gradient - cox.evaluate(at - h).gradient for h in steps
    ]
    np.testing.assert_allclose(
        cox.hessian(cox.evaluate(at).eta), np.array(slope) / 2e-6, atol=1e-7
    )


def test_selection_keeps_what_drives_each_hazard():
    table = run(drawn(6000), **TIMED).coefficients.query("selected")
    kept = table.groupby("model")["term"].agg(set)
    assert kept["outcome"] == {"x0", "x1", "x2", "x3"}
    assert kept["competing"] == {"x0", "x1", "x4"}
    assert kept["censoring_0"] == kept["censoring_1"] == {"x0", "x3"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")  # of its own SEs
def test_the_crude_curves_and_ratio_are_statsmodels():
    frame = drawn()
    result = run(frame, **TIMED)
    for arm, label in enumerate(["control", "treated"]):
        own = frame[frame["t"] == arm]
        expected = CumIncidenceRight(own["time"], own["y"])
        curve = result.curves.query("estimator == 'unadjusted' and arm == @label")
        at = np.searchsorted(expected.times, curve["time"], "right") - 1
        np.testing.assert_allclose(curve["risk"], expected.cinc[0][at])
        np.testing.assert_allclose(curve["competing_risk"], expected.cinc[1][at])
        lost = row(result, "unadjusted", f"time_lost_{label}").estimate
        assert lost == pytest.approx(expected.cinc[0][:10].sum())
    event = 1 * ((frame["y"] == 1) & (frame["time"] <= 10))
    cox = sm.PHReg(1 + frame["time"].clip(upper=10), frame[["t"]], event, ties="efron")
    ratio = row(result, "unadjusted", "hazard_ratio").estimate
    assert np.log(ratio) == pytest.approx(cox.fit().params[0], abs=1e-7)


def test_dips_is_the_product_limit_curve_under_its_published_weights():
    frame = drawn(whole=False).replace({"y": {2: 1}})
    result = run(frame, follow_up="time", horizon=10, censoring="arm")
    for arm, label in enumerate(["control", "treated"]):
        own = result.weights[result.weights["treated"] == arm]
        curve = SurvfuncRight(own["time"], own["y"], freq_weights=own["weight"])
        risk = row(result, measure=f"mean_{label}").estimate
        assert risk == pytest.approx(1 - curve.surv_prob[-1])
        area = np.diff([0, *curve.surv_times, 10]) @ [1, *curve.surv_prob]
        assert row(result, measure=f"rmst_{label}").estimate == pytest.approx(area)


def efron_log_likelihood(log_ratio, frame, w):
    """Of the arm alone. As in R, tied events each count with their mean weight."""
    risk, total = w * np.exp(log_ratio * frame["t"].to_numpy()), 0.0
    time, event = frame["time"].to_numpy(), frame["y"].to_numpy() == 1
    for at in np.unique(time[event & (time <= 10)]):
        tied = event & (time == at)
        gone = np.arange(tied.sum()) / tied.sum() * risk[tied].sum()
        total += w[tied] @ np.log(risk[tied] / w[tied])
        total -= w[tied].mean() * np.log(risk[time >= at].sum() - gone).sum()
    return total


@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels")  # of its own SEs
def test_weighted_curves_and_their_ratio_with_ties_and_competing_events():
    frame = drawn()
    w = 1.0 + 3 * (frame["x0"] > 0).to_numpy() + np.arange(len(frame)) % 3
    made = made_of(frame, **TIMED, censoring="arm")
    more = averaged(made).weighted(w[made["cohort"].row]).more
    repeated = frame.loc[frame.index.repeat(w.astype(int))]
    for arm in 0, 1:
        own = repeated[repeated["t"] == arm]
        expected = CumIncidenceRight(own["time"], own["y"])
        at = np.searchsorted(expected.times, made["cohort"].follow_up.grid, "right") - 1
        np.testing.assert_allclose(curves_in(more)[arm], np.array(expected.cinc)[:, at])
        assert more[arm, AREA] == pytest.approx(expected.cinc[0][:10].sum())
    best = minimize_scalar(lambda b: -efron_log_likelihood(b, frame, w)).x
    assert np.diff(more[:, LOG_HAZARD_RATIO])[0] == pytest.approx(best, abs=1e-6)


def direct(made, arm, treatment_weights):
    """With an array of rows by times: the weighted and the augmented (2, times)."""
    cohort, scores = made["cohort"], made["fitted"].scores
    rows, follow_up = cohort.arms[arm], cohort.follow_up
    time, status, w = (
        follow_up.time[rows],
        follow_up.status[rows],
        treatment_weights[rows],
    )
    times = np.unique(time)
    at_risk, ends = time[:, None] >= times, time[:, None] == times
    ended = [ends & (status == k)[:, None] for k in range(3)]
    ended[0] &= times < follow_up.horizon
    exposed = [at_risk & ~ended[1] & ~ended[2], at_risk, at_risk]
    risks = [scores.others["censoring"], scores.predictions, scores.others["competing"]]
    jumps = []
    for happened, among, pair in zip(ended, exposed, risks, strict=True):
        leaving, total = pair[arm][rows] @ happened, pair[arm][rows] @ among
        share = np.minimum(leaving / np.maximum(total, 1e-300), 1 - 1e-9)
        base = -happened.sum(0) / np.maximum(leaving, 1e-300) * np.log1p(-share)
        jumps.append(pair[arm][:, None] * base)
    after = np.exp(jumps[0][rows].cumsum(1)).clip(max=100)
    before = np.c_[np.ones(len(time)), after[:, :-1]]
    hazards = [w @ (before * ended[k]) / (w @ (before * at_risk)) for k in (1, 2)]
    weighted = (np.cumprod(np.r_[1, 1 - sum(hazards)])[:-1] * hazards).cumsum(1)
    both = jumps[1] + jumps[2]
    free, augmented = np.exp(-both.cumsum(1)), []
    martingale = ended[0] * after - exposed[0] * (after - before)
    for k in 1, 2:
        risk = (free * np.expm1(both) * jumps[k] / np.maximum(both, 1e-300)).cumsum(1)
        own, stand_in = risk[rows], (before * ended[k]).cumsum(1)
        for t in range(len(times)):
            ahead = (own[:, [t]] - own[:, :t]) / free[rows, :t]
            stand_in[:, t] += (ahead * martingale[:, :t]).sum(1)
        augmented.append(risk.mean(0) + w @ (stand_in - own) / w.sum())
    return times, weighted, np.array(augmented)


@pytest.mark.parametrize(("whole", "tolerance"), [(True, 1e-9), (False, 1e-3)])
def test_censoring_weights_and_augmentation_against_direct_sums(whole, tolerance):
    frame = drawn(1300, whole=whole)  # several blocks of rows in each arm
    made = made_of(frame, **TIMED, **EVERY_X)
    treatment_weights, grid = (
        made["smoothed"].treatment_weights,
        made["cohort"].follow_up.grid,
    )
    found = [curves_in(made["points"][name].more) for name in ("dips", "dips_aug")]
    plain = curves_in(
        made_of(frame, **TIMED, **EVERY_X, censoring="arm")["points"]["dips"].more
    )
    for arm in 0, 1:
        times, *expected = direct(made, arm, treatment_weights)
        at = np.searchsorted(times, grid, "right")
        weighted, augmented = (np.c_[[0, 0], each][:, at] for each in expected)
        np.testing.assert_allclose(found[0][arm], weighted, atol=1e-3)
        np.testing.assert_allclose(found[1][arm], augmented, atol=tolerance)
        assert np.abs(plain[arm] - weighted).max() > 3e-3


@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.integers(0, 2), st.integers(1, 3)),
        min_size=1,
        max_size=30,
    )
)
def test_a_weight_is_that_many_rows_and_risks_are_proper(rows):
    def curves(rows):
        place, status, weights = np.array(sorted(rows)).T.copy()
        table = product_limit.life_table(
            place, status, 1.0 * weights, 6, *np.empty((2, 0))
        )
        return product_limit.incidences(table, np.arange(6.0), np.arange(6.0))

    found, area = curves(rows)
    repeated = [(time, status, 1) for time, status, k in rows for _ in range(k)]
    np.testing.assert_allclose(found, curves(repeated)[0], atol=1e-12)
    assert (np.diff(found) >= 0).all()
    assert found.sum(axis=0).max() < 1 + 1e-12
    assert area == pytest.approx(found[0, :-1].sum())


def test_with_nobody_lost_it_is_a_binary_outcome():
    frame = drawn().assign(time=lambda d: d["time"].where(d["y"] == 1, 10))
    frame["y"] = 1 * ((frame["y"] == 1) & (frame["time"] <= 10))
    timed, binary = run(frame, follow_up="time", horizon=10), run(frame, exclude="time")
    for name in "unadjusted", "ipw_alas":
        assert row(timed, name).estimate == pytest.approx(row(binary, name).estimate)


@pytest.mark.parametrize(
    "keys", [TIMED, {"missing_outcome": "weight", "exclude": "time"}], ids=str
)
def test_a_replicate_refits_every_model(keys):
    frame = drawn()
    if "missing_outcome" in keys:
        frame["y"] = frame["time"].where(frame["y"] > 0)
    made = made_of(frame, **keys, **EVERY_X)
    cohort, config = made["cohort"], made.graph.config
    weights = perturbed_weights(cohort, 1, 0)
    replicate = Replicator(
        cohort, made["fitted"], made["smoothed"], made["points"], config, config
    ).estimates(weights)
    frame.loc[cohort.row, "w"] = weights.total
    afresh = run(frame, **keys, **EVERY_X, sampling_weights="w")
    for name in "ipw_alas", "dr_alas":
        expected = row(afresh, name, "mean_treated").estimate
        assert replicate[name].treated == pytest.approx(expected, rel=1e-4)
        assert abs(expected - made["points"][name].treated) > 1e-3


def test_rates_and_their_model():
    frame = DESIGNS["rate"].draw(np.random.default_rng(0), 500)
    frame["x2"] = 1 * (frame["x2"] > 0)
    result = run(frame, **DESIGNS["rate"].keys, **EVERY_X)
    x = sm.add_constant(frame.drop(columns=["y", "time"]))
    fit = sm.GLM(frame["y"], x, sm.families.Poisson(), exposure=frame["time"]).fit()
    table = result.coefficients.query("model == 'outcome'")
    np.testing.assert_allclose(table["coefficient"], fit.params, atol=1e-6)
    own = result.weights.query("treated == 1")
    weighted = own["weight"] @ own["y"] / (own["weight"] @ own["time"])
    assert row(result, "dips", "mean_treated").estimate == pytest.approx(weighted)
    e = sm.Logit(frame["t"], x.drop(columns="t")).fit(disp=0).predict()
    totals = frame[["y", "time"]].div(np.where(frame["t"], e, 1 - e), axis=0)
    control, treated = totals.groupby(frame["t"]).sum().eval("y / time")
    assert row(result, "ipw_alas", "ratio").estimate == pytest.approx(treated / control)
    rates = fit.predict(x.assign(t=1))
    imbalance = rates.mean() - np.average(rates[own.index], weights=own["weight"])
    augmented = row(result, "dips_aug", "mean_treated").estimate
    assert augmented == pytest.approx(weighted + imbalance)


def test_missing_outcomes_against_three_regressions():
    frame = DESIGNS["missing"].draw(np.random.default_rng(0), 500)
    result, seen = run(frame, missing_outcome="weight", **EVERY_X), frame["y"].notna()
    x = sm.add_constant(frame.drop(columns="y"))
    propensity = sm.Logit(frame["t"], x.drop(columns="t")).fit(disp=0).predict()
    treated, own = frame["t"] == 1, x.drop(columns="t")
    chance = sm.Logit(seen[treated], own[treated]).fit(disp=0).predict(own)
    weights = frame["t"] * seen / propensity / chance
    predicted = sm.OLS(frame["y"][seen], x[seen]).fit().predict(x.assign(t=1))
    y = frame["y"].fillna(0)
    expected = {
        "unadjusted": frame.query("t == 1")["y"].mean(),
        "ipw_alas": np.average(y, weights=weights),
        "dr_alas": np.mean(predicted + weights * (y - predicted)),
    }
    for name, mean in expected.items():
        assert row(result, name, "mean_treated").estimate == pytest.approx(mean)
    assert row(result).n == 500
    np.testing.assert_array_equal(result.weights["y"], frame["y"])


ROTTERDAM = (
    "hormon",
    ["age", "meno", "size", "grade", "nodes", "pgr", "er", "chemo"],
    1826,
)
FLCHAIN = "flc_high", ["age", "sex", "sample.yr", "mgus"], 3652
RHC_OTHERS = "Unnamed: 0|ptid|.*dte|death|dth30|t3d30|adld3p|urin1|swang1"
PUBLISHED = {
    "rotterdam_death": (*ROTTERDAM, "dtime", "death"),
    "rotterdam_recurrence": (*ROTTERDAM, "first_time", "first_event"),
    "flchain_death": (*FLCHAIN, "futime", "death"),
    "flchain_circulatory": (*FLCHAIN, "futime", "cause"),
    "rhc_death": ("rhc", None, 180, "time", "died"),
}


@pytest.mark.slow
@pytest.mark.parametrize("analysis", PUBLISHED)
def test_rs_curves_means_and_ratios_given_its_weights(analysis):
    treatment, covariates, horizon, time, event = PUBLISHED[analysis]
    if covariates:
        frame = pd.read_csv(public_data(f"survival/{analysis.partition('_')[0]}.csv"))
    else:
        frame = pd.read_csv(public_data("rhc/rhc.csv")).fillna({"cat2": "none"})
        covariates = list(frame.columns[~frame.columns.str.fullmatch(RHC_OTHERS)])
        frame = frame.merge(pd.read_csv(public_data("survival/rhc_times.csv")))
        frame["rhc"] = 1 * (frame["swang1"] == "RHC")
    t, x = (
        frame[treatment],
        pd.get_dummies(frame[covariates], drop_first=True, dtype=float),
    )
    e = sm.GLM(t, sm.add_constant(x), sm.families.Binomial()).fit(tol=1e-12).predict()
    weights = {
        "crude": np.ones(len(t)),
        "ipw_ate": np.where(t, 1 / e, 1 / (1 - e)),
        "ipw_att": np.where(t, 1, e / (1 - e)),
        "overlap": np.where(t, 1 - e, e),
    }
    keys = {"treatment": treatment, "outcome": event, "covariates": covariates[:1]}
    keys |= {"competing": [2] if frame[event].max() == 2 else [], "censoring": "arm"}
    made = made_of(frame, **keys, follow_up=time, horizon=horizon)
    own = "analysis == @analysis and method in @weights"
    table = pd.read_csv(public_data("survival/reference.csv")).query(
        f"{own} and horizon == @horizon"
    )
    curves = pd.read_csv(public_data("survival/curves.csv")).query(own)
    grid = list(made["cohort"].follow_up.grid)
    assert set(table["method"]) == set(weights)
    for method, rows in table.groupby("method"):
        more = averaged(made).weighted(weights[method][made["cohort"].row]).more
        found = {
            "risk": curves_in(more)[:, 0, -1],
            "risk_competing": curves_in(more)[:, 1, -1],
            "time_lost_to_event": more[:, AREA],
            "rmst": horizon - more[:, AREA],
            "log_hr_efron": more[:, LOG_HAZARD_RATIO],
        }
        rows = rows[rows["quantity"] != "log_hr_breslow"]
        differences = [np.diff(found[quantity])[0] for quantity in rows["quantity"]]
        assert len(differences) >= 3
        np.testing.assert_allclose(differences, rows["estimate"], atol=1e-6)
        for point in curves[curves["method"] == method].itertuples():
            risk = curves_in(more)[point.arm, 0, grid.index(point.time)]
            assert risk == pytest.approx(point.risk, abs=1e-6)


def test_rs_person_time():
    frame = pd.read_csv(public_data("survival/rotterdam.csv"))
    treatment, covariates, _ = ROTTERDAM
    keys = {
        "treatment": treatment,
        "covariates": covariates,
        "always_adjust": covariates,
    }
    rates = run(frame, **keys, outcome="death", follow_up="dtime", family="poisson")
    assert np.log(row(rates, "ipw_alas", "ratio").estimate) == pytest.approx(
        -0.301227, abs=1e-6
    )


def test_rs_weights_for_missing_outcomes():
    keys = NHEFS | {"always_adjust": NHEFS["covariates"], "missing_outcome": "weight"}
    weighted = run(causaldata.nhefs.load_pandas().data, **keys, method_version=2)
    assert row(weighted, "ipw_alas").estimate == pytest.approx(3.374206, abs=1e-6)
