"""Bias and coverage on a synthetic EMR whose confounders are hundreds of weak codes."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import (
    KEYS,
    accuracy,
    differences,
    quiet_estimate,
    resumably,
    scored,
    show,
)
from benchmarks.designs.code_designs import DESIGNS

REPORTED = ("binary", "continuous")
FULL_SIZE, FULL_SAMPLES = (200_000, 20_000), 5
# The samples at a tenth of that, and with more codes than treated patients.
COVERAGE = {(20_000, 2000): 200, (4000, 2000): 100}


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


def many_terms_sample(n: int, p: int, number: int) -> list[dict]:
    """Columns of the extract, with the tilt repeated in each replicate or held."""
    random = np.random.default_rng([n, p, number])
    x = 1 * (random.random((n, p)) < 0.3)
    t = 1 * (random.random(n) < expit(x[:, 0] - 0.8))
    frame = pd.DataFrame(x).add_prefix("x")
    frame = frame.assign(t=t, y=t + x[:, 0] + x[:, 1] + random.standard_normal(n))
    keys = KEYS | {"replicates": 40, "se": "sd", "estimators": "dips_balanced"}
    return [
        {"n": n, "p": p, "held": held, "se": found["se"]} | scored(found, 1.0)
        for held in (False, True)
        for _, found in differences(
            quiet_estimate(frame, **keys, hold_balancing=held)
        ).iterrows()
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
    for (n, codes), samples in COVERAGE.items():
        cases = [(d, n, codes, k, 40) for k in range(samples) for d in REPORTED]
        groups = (found := resumably(code_sample, cases)).groupby(
            ["design", "estimator"]
        )
        table = groups.apply(accuracy).join(with_bias_removed(found))
        table["se_over_sd"] = groups["se"].mean() / groups["error"].std()
        show(f"{n:,} patients and {codes:,} codes, with 40 replicates", table)
    cases = [(n, p, k) for n, p in ((1000, 100), (500, 250)) for k in range(200)]
    groups = resumably(many_terms_sample, cases).groupby(["n", "p", "held"])
    table = groups.apply(accuracy)
    table["se_over_sd"] = groups["se"].mean() / groups["error"].std()
    show("Many columns, and `hold_balancing`", table)
