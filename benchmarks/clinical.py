"""The ensemble on four clinical designs that were written without sight of it."""

import argparse

import numpy as np

from benchmarks.common import accuracy, differences, doubts, resumably, scored, show
from benchmarks.designs.analysing import analysed
from benchmarks.designs.clinical_designs import DESIGNS

BATCH = 5
KEYS = {"estimators": "dips_balanced", "replicates": 100, "se": "sd"}


def clinical_batch(name: str, first: int) -> list[dict]:
    rows = []
    for sample in range(first, first + BATCH):
        drawn = DESIGNS[name](np.random.default_rng([23, sample]))
        for models in "ensemble", "linear":
            result = analysed(drawn, **KEYS, models=models, seed=sample)
            found = scored(differences(result).loc["dips_balanced"], drawn.truth)
            warned = bool({"Linearity", "Working models"} & {*doubts(result)})
            rows.append({"design": name, "models": models, "warned": warned} | found)
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    firsts = range(0, parser.parse_args().samples, BATCH)
    table = resumably(clinical_batch, [(name, k) for k in firsts for name in DESIGNS])
    groups = table.groupby(["design", "models"], sort=False)
    figures = groups.apply(accuracy).assign(warned=groups["warned"].mean())
    show("Clinical designs", figures)
