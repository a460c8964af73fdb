"""Time and memory of the whole workflow on large synthetic extracts, from CSV.

Name some of the parts on the command line to run those alone.
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import pyarrow.csv
from threadpoolctl import threadpool_limits

from benchmarks.common import KEYS, seconds, show
from benchmarks.designs.cleaning import first_cohort
from benchmarks.runs import extract, ratio, run
from dips.config.validation import parse_config
from dips.method.learners.glm.ridge_grid import until_hopeless
from dips.method.learners.glm.ridge_tuning import best_of, tune_ridge, walked
from dips.method.learners.glm.working import working_models


def sizes(folder: Path) -> None:
    runs = {
        "100,000 x 100": run(extract(folder, 100_000, 100), 1, replicates=100),
        "1,000,000 x 100": run(extract(folder, 10**6, 100), 1, replicates=100),
        "50,000 x 1,000 flags": run(
            extract(folder, 50_000, 1000, flags=True), 1, replicates=100
        ),
    }
    table = pd.DataFrame(runs).sort_index()
    show("100 replicates on one core", table)
    started = time.process_time()
    pyarrow.csv.read_csv(extract(folder, 10**6, 100))
    arrow = time.process_time() - started
    ratio("clean over pyarrow's CPU time", runs["1,000,000 x 100"]["clean_s"] / arrow)


def ridge(folder: Path) -> None:
    config = parse_config(KEYS | {"input": extract(folder, 10**6, 100)})
    with threadpool_limits(1):
        models = working_models(first_cohort(config))
        glms = models.propensity, models.outcome
        searched = seconds(lambda: [tune_ridge(glm) for glm in glms])
        every = seconds(lambda: [best_of(until_hopeless(walked(g), g)) for g in glms])
    ratio(f"Ridge, {searched:.1f} s, over fitting every penalty", searched / every)


def ten_million(folder: Path) -> None:
    found = run(extract(folder, 10**7, 30), 2, replicates=4, shard_size=2)
    show(
        "10,000,000 x 30, with 4 replicates on two cores", pd.Series(found).sort_index()
    )


def ensemble(folder: Path) -> None:
    run(extract(folder, 1000, 20), 1, replicates=2, models="ensemble")  # which compiles
    runs = {
        f"{n:,} x 80, {count} cores": run(
            extract(folder, n, 80), count, models="ensemble"
        )
        for n, count in ((5000, 1), (50_000, 1), (50_000, 2))
    }
    show("The ensemble, with 1,000 replicates", pd.DataFrame(runs).sort_index())


PARTS = sizes, ridge, ten_million, ensemble

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for flags in False, True:  # which compiles
            run(extract(Path(scratch), 2000, 120, flags=flags), 1, replicates=2)
        for part in PARTS:
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part(Path(scratch))
