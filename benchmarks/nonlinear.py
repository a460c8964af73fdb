"""Each value of `models` under confounding that is not linear, beside DoubleML."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import (
    KEYS,
    PUBLIC_DATA,
    accuracy,
    differences,
    quiet_estimate,
    resumably,
    scored,
    show,
)
from benchmarks.designs.nonlinear_designs import DESIGNS
from benchmarks.peers import double_ml

N, REPLICATES = 2000, 200
SAMPLES = {"ensemble": 300, "linear": 50, "splines": 50, "boosted": 50, "DoubleML": 50}
SIPP_KEYS = {
    "treatment": "e401",
    "outcome": "net_tfa",
    "covariates": [
        "age",
        "inc",
        "educ",
        "fsize",
        "marr",
        "twoearn",
        "db",
        "pira",
        "hown",
    ],
}


def comparison(method: str, design: str, sample: int) -> list[dict]:
    known = DESIGNS[design](np.random.default_rng([6, sample]), N)
    frame, started = known.sample.frame(), time.process_time()
    if method == "DoubleML":
        found = double_ml(frame, boosted=True)
    else:
        result = quiet_estimate(
            frame, **KEYS, models=method, replicates=REPLICATES, seed=sample
        )
        found = differences(result).loc["dips_balanced"]
    seconds = time.process_time() - started
    return [
        {"design": design, "method": method, "seconds": seconds}
        | scored(found, known.effect)
    ]


def sipp(path: Path) -> pd.DataFrame:
    frame = pd.read_stata(path)
    tables = {
        models: differences(quiet_estimate(frame, **SIPP_KEYS, models=models))
        for models in ("linear", "splines", "boosted", "ensemble")
    }
    return (
        pd.concat(tables)[["estimate", "se", "ci_low", "ci_high"]].round().astype(str)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sipp", type=Path, default=PUBLIC_DATA / "sipp401k" / "sipp1991.dta"
    )
    sipp_path = parser.parse_args().sipp
    cases = [
        (m, d, k) for m, count in SAMPLES.items() for k in range(count) for d in DESIGNS
    ]
    groups = resumably(comparison, cases).groupby(["design", "method"])
    show(
        "Nonlinear confounding",
        groups.apply(accuracy).assign(cpu_seconds=groups["seconds"].mean()),
    )
    if sipp_path.exists():
        show("401(k) eligibility", sipp(sipp_path))
