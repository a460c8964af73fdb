"""How often the verdict's checks warn, on data that deserve it and data that do not."""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import KEYS, doubts, quiet_estimate, resumably, show
from benchmarks.designs import emr_designs, linear_designs, nonlinear_designs

SAMPLES, BATCH, N = 200, 20, 2000
CHECKS = ["Linearity", "Extreme outcomes", "Empty regions", "Balance"]
DESIGNS = (*linear_designs.CASES, *nonlinear_designs.DESIGNS, "costs", "capped")


def draw(
    design: str, random: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, Any]]:
    if design in nonlinear_designs.DESIGNS:
        return nonlinear_designs.DESIGNS[design](random, N).sample.frame(), KEYS
    if design == "costs":
        return emr_designs.costs(random, N)[0], KEYS
    if design == "capped":  # nobody in the top 4% of x0 is treated
        frame, keys = linear_designs.exactly_linear(random, "plain", N)
        capped = frame["x0"] > frame["x0"].quantile(0.96)
        return frame.assign(
            t=frame["t"] * ~capped, y=frame["y"] - 0.5 * frame["t"] * capped
        ), keys
    return linear_designs.exactly_linear(random, design, N)


def checks_batch(design: str, first: int) -> list[dict]:
    rows = []
    for sample in range(first, first + BATCH):
        frame, keys = draw(design, np.random.default_rng([5, sample]))
        warned = doubts(quiet_estimate(frame, **keys, replicates=0))
        rows.append({"design": design} | {name: name in warned for name in CHECKS})
    return rows


if __name__ == "__main__":
    cases = [(design, k) for design in DESIGNS for k in range(0, SAMPLES, BATCH)]
    table = resumably(checks_batch, cases).astype(dict.fromkeys(CHECKS, float))
    show(
        f"Share of {SAMPLES} samples that warn",
        table.groupby("design", sort=False).agg(["mean", "sem"]),
    )
