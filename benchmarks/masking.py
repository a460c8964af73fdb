"""How many small counts the tests' reader recovers from what a study shares."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import resumably, show
from tests.outputs.recovery import recovered


def masked_cohort(seed: int) -> list[dict]:
    with tempfile.TemporaryDirectory() as folder:
        found, tried = recovered(seed, Path(folder))
    cells = sum(kind == "hidden" for _, kind, _ in found)
    return [{"tried": tried, "cells": cells, "between_outcomes": len(found) - cells}]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--cohorts", type=int, default=200)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.cohorts)
    table = resumably(masked_cohort, [(seed,) for seed in seeds])
    show(f"Counts tried and recovered in {given.cohorts} cohorts", table.sum())
