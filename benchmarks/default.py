"""The default analysis on EMR-shaped data and the paper's, beside DoubleML."""

from contextlib import suppress

import numpy as np
import pandas as pd

from benchmarks.common import (
    KEYS,
    accuracy,
    differences,
    doubts,
    quiet_estimate,
    resumably,
    rmse_ratio,
    scored,
    show,
)
from benchmarks.designs.emr_designs import DESIGNS, Drawn
from benchmarks.peers import double_ml
from dips.workflow.simulation.paper_design import SCENARIOS, TRUE_EFFECT, draw_sample

SAMPLES, REPLICATES, BATCH = 500, 200, 10
PAPER_ROWS = 500


def draw(design: str, sample: int) -> Drawn:
    random = np.random.default_rng([4, sample])
    if design in DESIGNS:
        return DESIGNS[design](random)
    return draw_sample(random, design, PAPER_ROWS).frame(), TRUE_EFFECT


def default_batch(design: str, first: int) -> list[dict]:
    rows = []
    for sample in range(first, first + BATCH):
        frame, truth = draw(design, sample)
        result = quiet_estimate(frame, **KEYS, replicates=REPLICATES, seed=sample)
        found = {
            name: differences(result).loc[name]
            for name in ("dips_balanced", "dips_aug", "dips")
        }
        with suppress(ValueError):  # it stops if an arm's training rows have no event
            found["DoubleML"] = double_ml(frame, boosted=False)
        shared = {"design": design, "sample": sample, "doubts": doubts(result)}
        rows += [shared | {"method": m} | scored(f, truth) for m, f in found.items()]
    return rows


def against_the_better(group: pd.DataFrame) -> pd.Series:
    errors = group.pivot(index="sample", columns="method", values="error")
    better = (errors[["dips", "dips_aug"]] ** 2).mean().idxmin()
    return rmse_ratio(errors["dips_balanced"], errors[better])


if __name__ == "__main__":
    cases = [(d, k) for k in range(0, SAMPLES, BATCH) for d in (*DESIGNS, *SCENARIOS)]
    table = resumably(default_batch, cases)
    by_design = table.groupby("design", sort=False)
    show("Accuracy", by_design.apply(lambda g: g.groupby("method").apply(accuracy)))
    show(
        "RMSE over the better of dips and dips_aug", by_design.apply(against_the_better)
    )
    once = table[table["method"] == "dips"]
    warned = once["doubts"].str.join("|").str.get_dummies()
    show("Share of samples with each warning", warned.groupby(once["design"]).mean())
