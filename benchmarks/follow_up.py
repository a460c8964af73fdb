"""Censored, competing, counted and missing outcomes, against their known truths."""

import argparse
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import KEYS, accuracy, doubts, quiet_estimate, resumably, show
from benchmarks.designs.follow_up_designs import DESIGNS

N, BATCH = 2000, 25
ESTIMATORS = ["dips_balanced", "dips_aug", "dips"]


@cache
def truth(name: str) -> dict[str, float]:
    return DESIGNS[name].truth()


def follow_up_batch(name: str, first: int, replicates: int, seed: int) -> list[dict]:
    design, rows = DESIGNS[name], []
    for sample in range(first, first + BATCH):
        frame = design.draw(np.random.default_rng([seed, sample]), N)
        result = quiet_estimate(
            frame,
            **KEYS,
            **design.keys,
            estimators=ESTIMATORS,
            replicates=replicates,
            seed=sample,
        )
        for found in result.summary.itertuples():
            if (true := truth(name).get(found.measure)) is not None:
                scale = np.log if "ratio" in found.measure else float
                rows.append(
                    {
                        "design": name,
                        "measure": found.measure,
                        "estimator": found.estimator,
                        "error": scale(found.estimate) - scale(true),
                        "se": found.se,
                        "covered": float(found.ci_low <= true <= found.ci_high),
                        "doubts": doubts(result),
                    }
                )
    return rows


def figures(group: pd.DataFrame) -> pd.Series:
    found = accuracy(group)[["samples", "bias_in_sds", "coverage"]]
    found["se_over_sd"] = group["se"].mean() / group["error"].std()
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for option, default in ("samples", 500), ("replicates", 200), ("seed", 14):
        parser.add_argument(f"--{option}", type=int, default=default)
    given = parser.parse_args()
    cases = [
        (name, first, given.replicates, given.seed)
        for name in DESIGNS
        for first in range(0, given.samples, BATCH)
    ]
    table = resumably(follow_up_batch, cases)
    by = ["design", "measure", "estimator"]
    show("Follow-up", table.groupby(by, sort=False).apply(figures))
    once = table.query("measure == 'difference' and estimator == 'dips_balanced'")
    raised = once["doubts"].map(lambda names: "|".join(set(names))).str.get_dummies()
    show(
        "Share of samples in which a check warns",
        raised.groupby(once["design"], sort=False).mean(),
    )
