"""Bias and coverage of each analysis feature, against its known truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import quiet_estimate, resumably, show
from benchmarks.designs import feature_designs
from dips.workflow.simulation.tables import interval_figures

# The last shows what becomes of the intervals if the clusters go unmentioned.
FEATURES = feature_designs.FEATURES | {
    "clusters_ignored": replace(feature_designs.FEATURES["clusters_of_40"], keys={})
}
N, REPLICATES, BATCH = 2000, 200, 25
REPETITIONS = {name: 500 if "clusters_of" in name else 100 for name in FEATURES}


@cache
def truth(name: str) -> float:
    return FEATURES[name].truth()


def feature_batch(name: str, first: int) -> list[dict]:
    feature, rows = FEATURES[name], []
    scale = np.log if "ratio" in feature.measure else float
    for repetition in range(first, first + BATCH):
        frame = feature.draw(np.random.default_rng([2, repetition]), N)
        result = quiet_estimate(
            frame, **feature.config(), replicates=REPLICATES, seed=repetition
        )
        rows += [
            {
                "feature": name,
                "estimator": estimator,
                "error": scale(found.estimate) - scale(truth(name)),
                "se": found.se,
                "covered": float(found.ci_low <= truth(name) <= found.ci_high),
            }
            for estimator, found in feature.rows(result).iterrows()
        ]
    return rows


def figures(group: pd.DataFrame) -> pd.Series:
    own = {"repetitions": len(group), "bias": group["error"].mean()}
    return pd.Series(
        own | interval_figures(group["error"], group["se"], group["covered"])
    )


if __name__ == "__main__":
    cases = [
        (name, k) for name, count in REPETITIONS.items() for k in range(0, count, BATCH)
    ]
    table = resumably(feature_batch, cases).query("estimator != 'unadjusted'")
    show("Features", table.groupby(["feature", "estimator"], sort=False).apply(figures))
