"""Time and memory of the whole workflow on large synthetic extracts, from CSV.

Name some of the parts on the command line to run those alone.
"""

import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow.csv
from threadpoolctl import threadpool_limits

from benchmarks.common import KEYS, seconds, show
from benchmarks.designs.cleaning import first_cohort
from benchmarks.runs import in_memory, outcome_names, run, write_extract
from dips.config.validation import parse_config
from dips.method.learners.glm.ridge_grid import until_hopeless
from dips.method.learners.glm.ridge_tuning import best_of, tune_ridge, walked
from dips.method.learners.glm.working import working_models


@cache
def extract(folder: Path, n: int, p: int, **kinds: int) -> Path:
    return write_extract(folder / f"{n}-{p}-{sum(kinds.values())}.csv", n, p, **kinds)


def ratio(words: str, value: float) -> None:
    print(f"{words}: {value:.3g}", flush=True)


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


def cores(folder: Path) -> None:
    one, two = (run(extract(folder, 100_000, 100), count) for count in (1, 2))
    large = run(extract(folder, 10**6, 100), 2, replicates=100)
    runs = {"100,000, 1 core": one, "2 cores": two, "1,000,000, 2 cores": large}
    show("1,000 replicates, and 100 of a million rows", pd.DataFrame(runs).sort_index())
    ratio("One core's time over two cores'", one["wall_s"] / two["wall_s"])
    ratio("Cores kept busy, of two", two["cpu_s"] / two["wall_s"])
    ratio("Shards side by side over alone", two["perturb_s"] / one["perturb_s"])
    # On two cores, wall = serial + parallel / 2 and CPU = serial + parallel.
    unused = 2 * large["wall_s"] - large["cpu_s"]
    whole = large["cpu_s"] + 9 * large["perturb_s"]
    serial = unused - large["stolen_s"]
    ratio(f"Serial share at a million rows, {serial:.0f} s", serial / whole)
    ratio("The same, counting what the host took", unused / whole)


def outcomes(folder: Path) -> None:
    path, names = extract(folder, 2000, 20, outcomes=40), outcome_names(40)
    runs = {
        "workflow": run(path, 2, outcome=names),
        "dips.estimate": in_memory(folder, input=path.name, outcome=names),
        "with save": in_memory(
            folder, ".save('saved')", input=path.name, outcome=names
        ),
    }
    show("40 outcomes of 2,000 rows by 20", pd.DataFrame(runs).sort_index())
    for name in "dips.estimate", "with save":
        ratio(
            f"The workflow's CPU over {name}",
            runs["workflow"]["cpu_s"] / runs[name]["cpu_s"],
        )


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


PARTS = sizes, ridge, cores, outcomes, ten_million, ensemble

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for flags in False, True:  # which compiles
            run(extract(Path(scratch), 2000, 120, flags=flags), 1, replicates=2)
        for part in PARTS:
            if part.__name__ in sys.argv or not sys.argv[1:]:
                part(Path(scratch))
