"""What a study makes of its negative controls."""

import numpy as np
import pytest

from benchmarks.designs.sensitivity_designs import with_hidden_frailty
from dips.method.inference.empirical_null import EmpiricalNull
from dips.outputs.estimates.calibration import Comparable, calibrations
from dips.outputs.estimates.estimate import Estimate
from tests.helpers import refusal, run, warned
from tests.outputs.page import Page

KEYS = {
    "covariates": "x*",
    "negative_controls": "nc*",
    "estimators": "dips_balanced",
    "always_adjust": "x*",
}


@pytest.mark.parametrize("own_loading", [0.0, 0.8])
def test_a_study_takes_the_correlations_from_its_replicates(own_loading):
    random = np.random.default_rng(0)
    loadings, values = np.array([own_loading, *[0.8] * 8]), random.normal(1, 0.6, 9)
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    draws = random.multivariate_normal(values, correlation, 20_000).T
    fields = dict.fromkeys(("subgroup", "estimator", "estimand"), "")
    fields |= {"measure": "difference", "family": "gaussian", "n": 1}
    [found] = calibrations(
        (
            Comparable(Estimate(value, 1.0, outcome=str(k), **fields), 1.0, own, k > 0)
            for k, (value, own) in enumerate(zip(values, draws, strict=True))
        ),
        0.95,
    )
    null = EmpiricalNull(values[1:], np.ones(8), correlation[1:, 1:])
    expected = null.calibrated(values[0], 1.0, 0.95, correlation[0, 1:])
    assert found.calibrated.se == pytest.approx(expected.se, rel=0.03)
    assert found.calibrated.estimate == pytest.approx(expected.estimate, abs=0.03)


@pytest.fixture(scope="module")
def confounded():
    return with_hidden_frailty(np.random.default_rng(5), 6000, 8)


@pytest.fixture(scope="module")
def result(confounded):
    return run(confounded[0], **KEYS, replicates=40, se="sd")


def test_calibration_recovers_what_a_hidden_confounder_hides(confounded, result):
    plain = result.summary.query("outcome == 'y' and measure == 'ratio'").iloc[0]
    found = result.calibration.iloc[0]
    assert list(result.calibration["measure"]) == ["ratio", "odds_ratio"]
    assert found.ci_low < confounded[1] < min(found.ci_high, plain.ci_low)
    controls = result.summary.query("outcome != 'y' and measure == 'ratio'")
    assert found.null_mean == pytest.approx(
        np.log(controls["estimate"]).mean(), abs=0.05
    )
    assert found.controls == 8


def test_the_controls_are_shown_together_and_the_verdict_says_what_follows(
    result, tmp_path
):
    page, found = Page(result, tmp_path, drawn=True), result.calibration.iloc[0]
    assert page.source.count('class="answer"') == 1
    assert f"becomes {found.estimate:.2f} (95% CI {found.ci_low:.2f}" in page.paragraph(
        "answer"
    )
    assert page.row("Risk ratio, calibrated")[0] == f"{found.estimate:.2f}"
    control = result.summary.query("outcome == 'nc3' and measure == 'ratio'").iloc[0]
    assert page.row("nc3")[:2] == ["Risk ratio", f"{control.estimate:.2f}"]
    status, words = page.check("Negative controls")
    assert (status, words[:25]) == ("Check", "The 8 controls show bias;")
    assert "Schuemie MJ" in page.text
    assert [
        path.name
        for path in tmp_path.glob("figures/*n[ce]*.svg")
        if "-y-" not in path.name
    ] == ["dips-negative_controls.svg"]


def test_a_control_is_analysed_like_any_outcome_and_is_no_covariate(confounded):
    frame = confounded[0][:1500].drop(columns="frailty")
    listed = run(frame, outcome=["y", "nc0"], negative_controls="nc*")
    alone = run(frame, outcome="nc0", covariates="x*")
    assert list(listed.provenance["covariates"]) == ["x0", "x1", "x2"]
    assert list(listed.summary.query("outcome == 'nc0'")["estimate"]) == list(
        alone.summary["estimate"]
    )


def test_continuous_controls_are_compared_in_sds_whatever_their_units():
    frame, _ = with_hidden_frailty(np.random.default_rng(1), 800, 5, binary=False)
    scaled = frame.assign(y=10 * frame["y"], nc1=1000 * frame["nc1"])
    first, second = (run(f, **KEYS, replicates=20).calibration for f in (frame, scaled))
    figures = ["estimate", "ci_low", "ci_high", "null_mean", "null_sd"]
    assert second[figures].to_numpy() == pytest.approx(
        10 * first[figures].to_numpy(), 1e-3
    )


def test_too_few_controls_are_shown_but_calibrate_nothing(tmp_path):
    frame, _ = with_hidden_frailty(np.random.default_rng(1), 1500, 4, strength=0)
    frame = frame.assign(
        nc_twin=frame["nc0"],
        nc_never=0,
        nc_once=1 * (frame.index == 0),
        nc_lab=frame["frailty"],
    )
    result = run(frame, **KEYS, replicates=20)
    assert list(result.calibration["controls"]) == [4, 4]
    assert result.calibration["estimate"].isna().all()
    assert warned(result, "left out", "'nc_never'")
    assert warned(result, "nc_once", "control was not fitted")
    page = Page(result, tmp_path)
    assert "needs 5 usable controls" in page.check("Negative controls")[1]
    counted = [page.row(f"nc{name}")[-1] for name in ("0", "_twin", "_once", "_lab")]
    assert counted == ["yes", "no", "no", "no"]


def test_no_clear_bias_is_never_called_none(tmp_path):
    frame, _ = with_hidden_frailty(np.random.default_rng(1), 1500, 6, strength=0)
    frame = frame.assign(y=frame.pop("nc5"), group=frame.index % 2)
    result = run(frame, **KEYS, replicates=30, se="sd", subgroups="group")
    assert list(result.calibration["subgroup"].unique()) == [
        "all",
        "group=0",
        "group=1",
    ]
    status, words = Page(result, tmp_path).check("Negative controls")
    assert status == "Note"
    assert words.endswith("includes no effect, which does not show that there is none.")


def test_a_ratio_that_is_withheld_is_not_shown_calibrated(tmp_path):
    frame, _ = with_hidden_frailty(np.random.default_rng(1), 1500, 6)
    frame["y"] = 1 * (frame.groupby("t").cumcount() < np.where(frame["t"], 8, 40))
    result = run(frame, **KEYS, replicates=20)
    assert result.calibration["estimate"].notna().all()
    text = Page(result, tmp_path).text
    assert "becomes" not in text and "robustness value" not in text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"negative_controls": "*"}, "Every `outcome` is among"),
        ({"negative_controls": "ncc0"}, "no such column. Did you mean 'nc0'"),
        ({"negative_controls": "zz*"}, "matches no column"),
        ({"negative_controls": "t"}, "is the treatment"),
        ({"negative_controls": "x0", "covariates": "x0"}, "cannot be in `covariates`"),
        ({"follow_up": "x0", "horizon": 1}, "say whose times"),
        ({"follow_up": {"nc0": "x0"}}, "'nc0' has `follow_up`, so it needs `horizon`"),
    ],
    ids=str,
)
def test_refusals(confounded, keys, words):
    assert words in refusal(confounded[0], **KEYS | keys)


def test_controls_with_times_of_their_own_calibrate_a_hazard_ratio():
    random = np.random.default_rng(0)
    frame, _ = with_hidden_frailty(random, 800, 5)
    names = ["y", *(f"nc{k}" for k in range(5))]
    frame = frame.assign(
        **{f"{name}_days": random.uniform(0, 9, 800) for name in names}
    )
    times = {name: f"{name}_days" for name in names}
    result = run(frame, **KEYS, follow_up=times, horizon=7, replicates=10)
    assert list(result.summary["outcome"].unique()) == names
    assert result.calibration.set_index("measure")["ci_low"]["hazard_ratio"] > 0
