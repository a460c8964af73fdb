"""Bias and coverage on a synthetic EMR whose confounders are hundreds of weak codes."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import (
    accuracy,
    differences,
    quiet_estimate,
    resumably,
    scored,
    show,
)
from dips.simulation.code_designs import DESIGNS

REPORTED = ("binary", "continuous")
FULL_SIZE, FULL_SAMPLES = (200_000, 20_000), 5
TENTH, TENTH_SAMPLES = (20_000, 2000), 150


def code_sample(
    design: str, n: int, codes: int, number: int, replicates: int
) -> list[dict]:
    emr = DESIGNS[design].draw(np.random.default_rng([n, number]), n, codes)
    with tempfile.TemporaryDirectory() as folder:
        keys = emr.write(Path(folder)) | {"replicates": replicates, "se": "sd"}
        result = quiet_estimate(None, **keys)
    return [
        {"design": design, "estimator": name, "se": found["se"]}
        | scored(found, emr.truth)
        for name, found in differences(result).iterrows()
    ]


def with_bias_removed(table):
    bias = table.groupby(["design", "estimator"])["error"].agg(["mean", "sem"])
    crude = bias["mean"].xs("unadjusted", level="estimator")
    bias["removed"] = 1 - bias["mean"].div(crude, level="design").abs()
    bias["removed_mcse"] = bias["sem"].div(crude.abs(), level="design")
    return bias.rename(columns={"mean": "bias"}).drop(columns="sem")


if __name__ == "__main__":
    full = resumably(
        code_sample,
        [(d, *FULL_SIZE, k, 0) for k in range(FULL_SAMPLES) for d in REPORTED],
    )
    show("200,000 patients and 20,000 codes", with_bias_removed(full))
    tenth = resumably(
        code_sample,
        [(d, *TENTH, k, 40) for k in range(TENTH_SAMPLES) for d in REPORTED],
    )
    groups = tenth.groupby(["design", "estimator"])
    table = groups.apply(accuracy).join(with_bias_removed(tenth))
    table["se_over_sd"] = groups["se"].mean() / groups["error"].std()
    show("20,000 patients and 2,000 codes, with 40 replicates", table)
