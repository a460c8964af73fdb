"""The three `models` beside DoubleML, which is given the same learners and folds."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from causallib.datasets import load_acic16
from doubleml import DoubleMLData, DoubleMLIRM

from benchmarks.common import PUBLIC_DATA, quiet_estimate, resumably, show
from dips.cohort import cohort_from_arrays
from dips.learners.folds import assign_folds, canonical_order
from dips.learners.trees.booster import Booster, trees
from dips.outcomes import binary, kind_of
from dips.records import Cohort
from dips.simulation.nonlinear_designs import DESIGNS, KnownTruth
from dips.simulation.paper_design import TRUE_EFFECT, Sample, draw_sample

N, REPLICATES = 2000, 200
# Settings 6 to 10 of ACIC 2016 are held out, and must stay unseen.
REPETITIONS = {"acic": 5, **dict.fromkeys(DESIGNS, 50), "paper": 100}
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


def draw(design: str, repetition: int) -> KnownTruth:
    random = np.random.default_rng([3, repetition])
    if design == "paper":
        return KnownTruth(draw_sample(random, "both_correct", 5000), TRUE_EFFECT)
    if design != "acic":
        return DESIGNS[design](random, N)
    data = load_acic16(instance=repetition + 1)
    sample = Sample(*(each.to_numpy(float) for each in (data.X, data.a, data.y)))
    return KnownTruth(sample, float((data.po["1"] - data.po["0"]).mean()))


def double_ml(cohort: Cohort) -> dict[str, float]:
    """With the rows in the order dips uses, so that the trees are the same too."""
    order = canonical_order(cohort)
    folds, y = assign_folds(cohort, 5, 0)[order], cohort.y[order]
    kind = kind_of(cohort.family)
    center, scale = kind.center_and_scale(cohort)
    x, y = Booster(cohort, 0).features(order), np.round((y - center) / scale, 9)
    data = DoubleMLData.from_arrays(x, y, cohort.treated[order])
    learners = trees(kind, 0), trees(binary.KIND, 0)
    model = DoubleMLIRM(data, *learners, draw_sample_splitting=False)
    splits = [
        (np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)
    ]
    model.set_sample_splitting(splits).fit()
    low, high = scale * model.confint().to_numpy()[0]
    return {"estimate": scale * model.coef[0], "ci_low": low, "ci_high": high}


def comparison(design: str, repetition: int) -> list[dict]:
    warnings.simplefilter("ignore")  # DoubleML's, about clipped propensities
    known, rows = draw(design, repetition), []
    sample = known.sample
    frame = (
        pd.DataFrame(sample.covariates)
        .add_prefix("x")
        .assign(t=sample.treated, y=sample.y)
    )

    def record(method: str, found: dict[str, float], seconds: float) -> None:
        covered = found["ci_low"] <= known.effect <= found["ci_high"]
        error = found["estimate"] - known.effect
        rows.append(
            {
                "design": design,
                "method": method,
                "error": error,
                "covered": covered,
                "seconds": seconds,
            }
        )

    for models in "linear", "splines", "boosted":
        started = time.process_time()
        keys = {"treatment": "t", "outcome": "y", "covariates": "*", "models": models}
        summary = quiet_estimate(frame, **keys, replicates=REPLICATES).summary
        seconds = time.process_time() - started
        for _, found in summary.query(
            "measure == 'difference' and estimator.str.startswith('dips')"
        ).iterrows():
            record(f"{models} {found.estimator}", found, seconds)
    if design != "paper":  # which is there only to price the flexible modes
        started = time.process_time()
        family = "binomial" if len(np.unique(sample.y)) == 2 else "gaussian"
        found = double_ml(
            cohort_from_arrays(sample.covariates, sample.treated, sample.y, family)
        )
        record("DoubleML", found, time.process_time() - started)
    return rows


def figures(group: pd.DataFrame) -> pd.Series:
    squares = group["error"] ** 2
    rmse = np.sqrt(squares.mean())
    return pd.Series(
        {
            "repetitions": len(group),
            "bias": group["error"].mean(),
            "rmse": rmse,
            "rmse_mcse": squares.sem() / (2 * rmse),
            "coverage": group["covered"].mean(),
            "coverage_mcse": group["covered"].sem(),
            "cpu_seconds": group["seconds"].mean(),
        }
    )


def sipp(path: Path) -> pd.DataFrame:
    frame = pd.read_stata(path)
    modes = ("linear", "splines", "boosted")
    table = pd.concat(
        {m: quiet_estimate(frame, **SIPP_KEYS, models=m).summary for m in modes}
    )
    return (
        table.query("measure == 'difference'")[
            ["estimator", "estimate", "se", "ci_low", "ci_high"]
        ]
        .round()
        .astype(str)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sipp", type=Path, default=PUBLIC_DATA / "sipp401k" / "sipp1991.dta"
    )
    sipp_path = parser.parse_args().sipp
    cases = [(design, k) for design, count in REPETITIONS.items() for k in range(count)]
    table = resumably(comparison, cases).astype({"covered": float})
    show(
        "Nonlinear confounding",
        table.groupby(["design", "method"], sort=False)[
            ["error", "covered", "seconds"]
        ].apply(figures),
    )
    if sipp_path.exists():
        show("401(k) eligibility", sipp(sipp_path))
