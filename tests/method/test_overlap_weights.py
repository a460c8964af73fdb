"""`estimand: ato`, against formulas written out here and published values."""

from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm

from benchmarks.designs.sensitivity_designs import POOR_OVERLAP
from tests.helpers import RHC, effects, patients, public_data, row, run, warned
from tests.outputs.page import Page


def poor_overlap(kind="continuous", n=2000):
    return POOR_OVERLAP[kind].draw(np.random.default_rng(7), n)


@cache
def overlap_effect(kind):
    return POOR_OVERLAP[kind].truth(200_000)


def test_the_weighted_and_augmented_means_against_statsmodels():
    frame, names = patients(800), ["age", "lab"]
    result = run(frame, covariates=names, always_adjust=names, estimand="ato")
    t, y, x = frame["t"], frame["y"], sm.add_constant(frame[names])
    e = sm.Logit(t, x).fit(disp=0).predict()
    z, v = x - np.array([0, *frame[names].mean()]), e * (1 - e)
    members = (t - e) ** 2 / (1 - v * (z**2 / (v @ z**2)).sum(axis=1))
    weights, outcome = np.abs(t - e), sm.OLS(y, x.assign(t=t)).fit()
    for arm, measure in enumerate(("mean_control", "mean_treated")):
        own, predicted = t == arm, outcome.predict(x.assign(t=arm))
        weighted = np.average(y[own], weights=weights[own])
        assert row(result, "ipw_alas", measure).estimate == pytest.approx(weighted)
        corrections = (own * weights * (y - predicted)).sum()
        augmented = (members @ predicted + corrections) / members.sum()
        assert row(result, "dr_alas", measure).estimate == pytest.approx(augmented)
    table = result.weights
    assert list(table["weight"]) == pytest.approx((1 - table["propensity"]).clip(0))


def test_rhc_with_every_covariate_gives_the_reference():
    keys = {"always_adjust": "*", "missing_values": [], "rare_level": 0}
    result = run(public_data("rhc/rhc.csv"), **RHC, **keys, estimand="ato")
    assert row(result, "ipw_alas").estimate == pytest.approx(0.064054, abs=1e-5)
    assert row(result, "ipw_alas", "mean_treated").estimate == pytest.approx(
        0.37328, abs=1e-5
    )


def test_it_does_not_matter_which_arm_is_called_treated():
    frame = poor_overlap(n=600)
    one, other = (run(frame, estimand="ato", treated=arm) for arm in (1, 0))
    assert effects(one) == pytest.approx(-effects(other), abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        *((kind, {}) for kind in POOR_OVERLAP),
        *(("continuous", {"models": m}) for m in ("splines", "boosted", "ensemble")),
        ("binary", {"missing_outcome": "weight", "solver": "iterative"}),
    ],
    ids=str,
)
def test_every_mode_and_kind_finds_the_overlap_effect(kind, keys):
    design, frame = POOR_OVERLAP[kind], poor_overlap(kind, 3000)
    if "missing_outcome" in keys:
        frame["y"] = frame["y"].mask((frame["x3"] > 0) & (frame.index % 2 == 0))
    keys = (
        keys
        | design.keys
        | {"covariates": "x*", "folds": 2, "estimators": "dips_balanced"}
    )
    found = row(
        run(frame, estimand="ato", replicates=20, se="sd", **keys), "dips_balanced"
    )
    truth = overlap_effect(kind)
    assert abs(found.estimate - truth) < 3 * found.se < truth * 1.3


def test_the_verdict_recommends_it_and_the_report_says_who_it_is_for(tmp_path):
    frame, labels = poor_overlap(), {"x0": "severity"}
    assert warned(run(frame), "ATE is not supported", "`estimand: ato`")
    result = run(frame, estimand="ato", labels=labels)
    assert not warned(result, "overlap")
    page = Page(result, tmp_path, drawn=True)
    assert "it has higher severity" in page.check("Target population")[1]
    weights = result.weights["balanced_weight"]
    means = [
        np.average(frame["x0"], weights=weights * (frame["t"] == arm)) for arm in (0, 1)
    ]
    at = page.rows.index(
        ["Characteristic", "Treated", "Controls", "Overlap population"]
    )
    assert page.rows[at + 1][::3] == ["Severity", f"{np.mean(means):.2f}"]
    assert "Li F, Morgan KL" in page.text


def test_a_level_without_treated_patients_is_no_part_of_the_overlap():
    frame = patients(2000).assign(hospice=lambda f: 1 * (f.index < 300))
    frame.loc[frame["hospice"] == 1, "t"] = 0
    assert warned(run(frame), "no treated patient", "hospice")
    assert not warned(run(frame, estimand="ato"), "no treated patient")
