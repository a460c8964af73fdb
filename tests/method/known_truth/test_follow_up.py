"""Followed and missing outcomes, with each feature and learner, against the truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.designs.follow_up_designs import DESIGNS
from tests.helpers import row, run

FEATURES = {
    "att": {"estimand": "att"},
    "clusters, weights, subgroups and trimming": {
        "cluster": "ward",
        "sampling_weights": "w",
        "subgroups": "g",
        "trim": 0.05,
    },
    "splines": {"models": "splines", "criterion": "cv"},
    "paper": {"preset": "paper", "headline": "dips_aug"},
    "boosted": {"models": "boosted", "folds": 2},
    "ensemble": {"models": "ensemble", "folds": 2},
}


@cache
def truth_of(name, **keys):
    """From 400,000 patients, whose error is an eighth of the tests' SEs or less."""
    design = DESIGNS[name]
    timed = "horizon" in design.keys
    return (replace(design, own_keys=keys) if timed else design).truth(400_000)


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("name", ["competing", "rate", "missing"])
@pytest.mark.usefixtures("hasty_trees")
def test_each_feature_removes_the_crude_bias(name, feature):
    design, truth, keys = DESIGNS[name], truth_of(name), FEATURES[feature]
    headline = keys.get("headline", "dips_balanced")
    random = np.random.default_rng(4)
    frame = design.draw(random, 6000)
    frame = frame.assign(
        ward=frame.index // 20, w=random.uniform(1, 3, 6000), g=frame.index % 2
    )
    result = run(
        frame,
        **design.keys,
        **keys,
        exclude=["ward", "w", "g"],
        replicates=20,
        se="sd",
        estimators=[headline, "unadjusted"],
    )
    if feature == "att" and "horizon" in design.keys:
        truth = truth_of(name, **keys)
    elif feature == "att":
        truth = {"ratio": truth["ratio"]} if "ratio" in truth else truth
    for measure, true in truth.items():
        scale = np.log if "ratio" in measure else float
        found, crude = (row(result, each, measure) for each in (headline, "unadjusted"))
        assert abs(scale(found.estimate) - scale(true)) < 3.5 * found.se
        assert abs(scale(crude.estimate) - scale(true)) > 3.5 * found.se
    assert len(result.subgroup_differences) > 0 or "subgroups" not in keys


@pytest.mark.slow
def test_a_missing_event_is_weighted_for_too():
    design, random = DESIGNS["censoring"], np.random.default_rng(5)
    frame = design.draw(random, 20_000)
    gone = random.random(20_000) < expit(-1 + 0.8 * frame["x0"])
    frame.loc[gone, ["y", "time"]] = np.nan
    x = design.draw(random, 200_000).filter(like="x").to_numpy().T
    truth = np.mean(design.event(x, np.zeros(200_000), random) <= 1)
    weighted, dropped = (
        row(
            run(frame, **design.keys, **keys, estimators="dips_balanced"),
            "dips_balanced",
            "mean_control",
        )
        for keys in ({"missing_outcome": "weight", "replicates": 20, "se": "sd"}, {})
    )
    assert abs(weighted.estimate - truth) < 3 * weighted.se
    assert truth - dropped.estimate > 3 * weighted.se
