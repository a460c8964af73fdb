"""The size of the test of heterogeneity, on synthetic studies that have none."""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import quiet_estimate, resumably, show

N, REPLICATES, SAMPLES, BATCH = 1500, 100, 500, 10


def draw(random: np.random.Generator) -> pd.DataFrame:
    """Three unequal regions, which differ in risk and treatment but not in effect."""
    region = random.choice(3, N, p=[0.5, 0.3, 0.2])
    age, lab = random.standard_normal((2, N))
    t = random.random(N) < expit(-0.6 + 0.7 * age + 0.4 * region)
    risk = 0.1 + 0.08 * region + 0.35 * expit(1.5 * age + lab) + 0.1 * t
    noise = (1 + 0.5 * region) * random.standard_normal(N)
    return pd.DataFrame(
        {
            "t": 1 * t,
            "score": t + age + lab + region + noise,
            "event": 1 * (random.random(N) < risk),
            "age": age,
            "lab": lab,
            "region": np.take(["north", "east", "south"], region),
        }
    )


def heterogeneity_batch(first: int) -> list[dict]:
    rows = []
    for sample in range(first, first + BATCH):
        result = quiet_estimate(
            draw(np.random.default_rng([7, sample])),
            treatment="t",
            outcome=["score", "event"],
            covariates="*",
            subgroups="region",
            estimators="dips_balanced",
            replicates=REPLICATES,
            seed=sample,
        )
        rows += result.subgroup_tests.query("measure == 'difference'").to_dict(
            "records"
        )
    return rows


if __name__ == "__main__":
    tests = resumably(heterogeneity_batch, [(k,) for k in range(0, SAMPLES, BATCH)])
    rejected = (tests["p_value"] < 0.05).groupby(tests["outcome"])
    show("Rejections at 5%", rejected.agg(["size", "mean", "sem"]))
