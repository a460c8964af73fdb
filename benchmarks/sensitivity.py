"""Coverage with overlap weights, imputed copies, calibration and bounds.

Name some of the parts on the command line to run those alone.
"""

import sys
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import (
    KEYS,
    PUBLIC_DATA,
    RHC_KEYS,
    ROOT,
    accuracy,
    differences,
    quiet_estimate,
    resumably,
    scored,
    seconds,
    show,
)
from benchmarks.designs import sensitivity_designs as designs
from dips.method import diagnose
from dips.method.inference.bounds import factor
from dips.outputs.report.page import report_files

QUICK = KEYS | {
    "covariates": "x*",
    "estimators": "dips_balanced",
    "replicates": 60,
    "se": "sd",
}
BATCH = 10


def batches(samples: int, *case: object) -> list[tuple]:
    return [(*case, first) for first in range(0, samples, BATCH)]


def streams(first: int, part: int) -> list[np.random.Generator]:
    return [np.random.default_rng([part, k]) for k in range(first, first + BATCH)]


@cache
def overlap_truth(kind: str) -> float:
    return designs.POOR_OVERLAP[kind].truth()


def overlap_batch(kind: str, models: str, first: int) -> list[dict]:
    design, rows = designs.POOR_OVERLAP[kind], []
    for at, random in enumerate(streams(first, 1)):
        keys = QUICK | design.keys | {"models": models, "seed": first + at}
        result = quiet_estimate(design.draw(random, 2000), **keys, estimand="ato")
        found = differences(result).iloc[0]
        rows.append(
            {"kind": kind, "models": models} | scored(found, overlap_truth(kind))
        )
    return rows


def overlap() -> None:
    cases = [c for kind in designs.POOR_OVERLAP for c in batches(400, kind, "linear")]
    cases += batches(400, "continuous", "splines")
    for models in "ensemble", "boosted":
        cases += batches(100, "continuous", models)
    groups = resumably(overlap_batch, cases).groupby(["models", "kind"], sort=False)
    show("The ATO of 2,000 patients with poor overlap", groups.apply(accuracy))
    if (path := PUBLIC_DATA / "rhc" / "rhc.csv").exists():
        found = differences(quiet_estimate(path, **RHC_KEYS, estimand="ato"))
        show("The ATO on rhc", found[["estimate", "se", "ci_low", "ci_high"]])


def imputation_batch(lacking: str, first: int) -> list[dict]:
    rows = []
    for at, random in enumerate(streams(first, 2)):
        frame = designs.imputed_copies(random, 1000, 5, lacking)
        result = quiet_estimate(frame, **QUICK, imputation="copy", seed=first + at)
        pooled = differences(result).iloc[0]
        for name, found in ("pooled", pooled), ("one copy", result.imputations.iloc[0]):
            own = {"lacking": lacking, "analysis": name}
            rows.append(
                own | scored(found, 1.0) | {"fmi": pooled["missing_information"]}
            )
    return rows


def imputation() -> None:
    cases = batches(400, "x0") + batches(400, "y")
    groups = resumably(imputation_batch, cases).groupby(["lacking", "analysis"])
    table = groups.apply(accuracy).assign(missing_information=groups["fmi"].mean())
    show("Five imputed copies of 1,000 patients", table)


def control_batch(binary: bool, strength: float, count: int, first: int) -> list[dict]:
    rows, case = [], {"binary": binary, "strength": strength, "controls": count}
    for at, random in enumerate(streams(first, 3)):
        frame, truth = designs.with_hidden_frailty(
            random, 3000 if binary else 1000, count, strength=strength, binary=binary
        )
        result = quiet_estimate(
            frame, **QUICK, negative_controls="nc*", seed=first + at
        )
        found = result.report_data.fitted[0].calibrations[0]
        [check] = (
            c
            for c in result.report_data.fitted[0].checks
            if c.name == "Negative controls"
        )
        plain, calibrated = (
            scored(vars(e), truth) for e in (found.plain, found.calibrated)
        )
        rows.append(
            case
            | {"plain": plain["covered"], "calibrated": calibrated["covered"]}
            | {"se_over_plain": found.calibrated.se / found.plain.se}
            | {"warned": float(check.is_doubt)}
        )
    return rows


def controls() -> None:
    cases = batches(200, True, 0.8, 20) + batches(200, True, 0.8, 5)
    cases += batches(200, False, 0.8, 10) + batches(200, False, 0.0, 10)
    groups = resumably(control_batch, cases).groupby(["binary", "strength", "controls"])
    show("Coverage with a hidden confounder, in 200 samples", groups.mean())


def bounds_batch(
    binary: bool, estimand: str, strength: float, first: int
) -> list[dict]:
    """At the hidden confounder's own strength, which an analysis with it measures, and
    at that of its measured twin."""
    rows, keys = [], QUICK | {"estimand": estimand}
    for at, random in enumerate(streams(first, 4)):
        frame, truth = designs.with_hidden_twin(random, 4000, strength, binary=binary)
        short = quiet_estimate(frame, **keys, seed=first + at)
        long = quiet_estimate(frame, **keys | {"covariates": "*", "replicates": 0})
        own = long.sensitivity.set_index("benchmark").loc["hidden"]
        bounds = short.report_data.fitted[0].bounds
        k = factor(own["cf_y"] / (1 + own["cf_y"]), own["cf_d"])
        twin = short.sensitivity.set_index("benchmark").loc["x0"]
        ranges = {
            "plain": (bounds.effect.ci_low, bounds.effect.ci_high),
            "own_bounds": bounds.ends(k),
            "own_limits": bounds.limits(k),
            "twins_limits": (twin["ci_low"], twin["ci_high"]),
        }
        rows.append(
            {"binary": binary, "estimand": estimand, "strength": strength}
            | {
                name: float(low <= truth <= high)
                for name, (low, high) in ranges.items()
            }
            | {
                "bias_over_bound": (bounds.effect.estimate - truth)
                / (k * bounds.scale.size)
            }
        )
    return rows


def bounds() -> None:
    """The continuous effect is constant, and so the same for every estimand."""
    cases = [
        c for name in ("ate", "att", "ato") for c in batches(100, False, name, 1.0)
    ]
    cases += batches(100, True, "ate", 1.0) + batches(100, False, "ate", 0.6)
    groups = resumably(bounds_batch, cases).groupby(["binary", "estimand", "strength"])
    show("How often each holds the truth, in 100 samples", groups.mean())


def cost() -> None:
    """Of the demo with its report, by alternating rounds."""
    keys = {"id": "patient_id", "treatment": "statin", "outcome": "colorectal_cancer"}

    def demo() -> None:
        extract = ROOT / "data" / "synthetic_statins.csv"
        report_files(quiet_estimate(extract, **keys, covariates="*").report_data)

    def without_bounds() -> None:
        with patch.object(diagnose, "bias_scale", lambda *_: None):
            demo()

    with threadpool_limits(1):
        demo()
        times = [(seconds(demo), seconds(without_bounds)) for _ in range(3)]
    table = pd.DataFrame(times, columns=["with_s", "without_s"])
    show(
        "The demo, with the bounds and without",
        table.assign(ratio=table.eval("with_s / without_s")),
    )


PARTS = overlap, imputation, controls, bounds, cost

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
