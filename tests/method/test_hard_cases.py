"""Data on which a naive implementation gives NaN, a crash or a silent oddity."""

import numpy as np
import pandas as pd
import pytest

from dips.config.choices import ESTIMATORS
from tests.helpers import effects, findings, patients, refusal, row, run, warned


def finite(frame, **keys):
    result = run(frame, **({"replicates": 10} | keys))
    rows = result.summary.query("measure == 'difference'")
    if keys.get("models") == "boosted":  # where plain DiPS has no interval
        rows = rows.query("estimator != 'dips'")
    assert np.isfinite(rows[["estimate", "se", "ci_low", "ci_high"]]).all(axis=None)
    assert (rows["replicates"] == result.provenance["config"]["replicates"]).all()
    return result


def shuffled(frame, column):
    return frame.assign(**{column: np.random.default_rng(1).permutation(frame[column])})


def test_nothing_selected_gives_the_crude_difference(frame):
    result = finite(
        shuffled(shuffled(frame, "t"), "y").assign(y=np.cos(np.arange(600)))
    )
    assert warned(result, "propensity model is empty")
    assert warned(result, "outcome model is empty")
    *unbalanced, _ = effects(result)
    np.testing.assert_allclose(
        unbalanced, row(result, "unadjusted").estimate, atol=1e-7
    )


def test_one_empty_model(frame):
    result = finite(shuffled(frame, "t"), headline="dips")
    assert warned(result, "propensity model is empty")
    assert not warned(result, "outcome model is empty")


def test_one_binary_covariate_gives_the_stratified_estimate():
    frame = patients(3000)
    means = frame.groupby(["sex", "t"])["y"].mean().unstack()
    expected = (means[1] - means[0]) @ frame["sex"].value_counts(normalize=True)
    assert row(finite(frame, covariates="sex")).estimate == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("covariates", [["age"], ["sex", "site"], ["flat"]])
def test_few_covariates_with_every_estimator(frame, covariates):
    finite(
        frame.assign(flat=3),
        covariates=covariates,
        estimators=list(ESTIMATORS),
        replicates=5,
    )


def test_constant_and_duplicate_columns_change_nothing(frame):
    result = finite(frame.assign(flat=0.1, months=-12 * frame["age"], empty=np.nan))
    np.testing.assert_allclose(effects(result), effects(run(frame)), atol=1e-9)
    assert warned(result, "constant or duplicate", "'flat'", "'months'")


def test_collinear_columns(frame):
    total = frame.assign(total=frame["age"] + frame["lab"] / 40)
    result = finite(
        total,
        always_adjust=["age", "lab", "total"],
        estimators=list(ESTIMATORS),
        replicates=5,
    )
    expected = run(frame, always_adjust=["age", "lab"])
    assert row(result).estimate == pytest.approx(row(expected).estimate, abs=0.02)


def test_always_adjust_keeps_a_useless_covariate(frame):
    def selected(**keys):
        return list(
            run(frame, **keys).coefficients.query("term == 'noise'")["selected"]
        )

    assert selected() == [False, False]
    assert selected(always_adjust="noise") == [True, True]


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_complete_separation_of_the_arms(frame, preset):
    result = finite(frame.assign(t=1 * (frame["age"] > 55)), preset=preset)
    assert "propensity model shows separation" in findings(result)
    assert warned(result, "ATE is not supported")


def test_a_level_with_no_events():
    frame = patients(1500, family="binomial")
    frame.loc[frame["site"] == "west", "y"] = 0
    assert warned(finite(frame), "outcome model shows separation")


def test_an_outlying_covariate_is_not_called_separation():
    frame = patients(1500, family="binomial")
    frame.loc[0, ["lab", "y"]] = 20_000, 1
    assert not warned(finite(frame), "separation")


@pytest.mark.parametrize("models", ["linear", "splines", "boosted"])
@pytest.mark.usefixtures("hasty_trees")
def test_twenty_events_in_all(models):
    frame = patients(1000)
    result = finite(
        frame.assign(y=1 * (frame["y"].rank(method="first") > 980)),
        models=models,
        folds=2,
    )
    assert warned(result, "few events")


def test_an_arm_with_no_events_has_no_ratio():
    frame = patients(family="binomial")
    result = finite(frame.assign(y=frame["y"] * (1 - frame["t"])))
    assert result.summary.query("measure == 'ratio'")["estimate"].isna().all()
    assert warned(result, "Ratios are undefined")


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_more_covariates_than_rows(family):
    extra = pd.DataFrame(np.random.default_rng(0).standard_normal((80, 100)))
    frame = patients(80, family=family).join(extra.add_prefix("snp_"))
    result = finite(frame)
    assert result.coefficients["selected"].sum() < 20
    assert "Set `gamma`" in refusal(frame, preset="paper")
    assert "`oal` needs more rows" in refusal(frame, estimators="oal")


def test_huge_counts(frame):
    counts = frame.assign(y=np.exp(10 + frame["y"] / 2).round())
    ratio = row(finite(counts, family="poisson"), "dips_aug", "ratio").estimate
    assert ratio == pytest.approx(np.exp(0.5), rel=0.15)
