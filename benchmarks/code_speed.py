"""Time and memory on a synthetic EMR, beside a cross-validated L1 propensity fit."""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.common import seconds, show
from benchmarks.designs.cleaning import first_cohort
from benchmarks.designs.code_designs import DESIGNS
from benchmarks.runs import in_memory, measured, run
from dips.config.validation import parse_config
from dips.core.records import Cohort
from dips.pipeline.in_memory import Products

_PATIENCE = 2  # glum is stopped after this many times scikit-learn's time
_ROUNDS = 3
_MANY_RECORDS = 10**8


def penalties(x: sparse.csc_array, y: np.ndarray) -> np.ndarray:
    """Ten, from the one that selects nothing. The peers' own grids take longer."""
    return np.abs(x.T @ (y - y.mean())).max() / len(y) * np.logspace(0, -3, 10)


def scikit_learn(x: sparse.csc_array, y: np.ndarray) -> None:
    from sklearn.linear_model import LogisticRegressionCV

    model = LogisticRegressionCV(
        Cs=1 / (len(y) * penalties(x, y)),
        l1_ratios=[1],
        solver="liblinear",
        scoring="neg_log_loss",
        use_legacy_attributes=False,
    )
    with threadpool_limits(1):
        model.fit(x.tocsr(), y)


def glum(x: sparse.csc_array, y: np.ndarray) -> None:
    from glum import GeneralizedLinearRegressorCV

    model = GeneralizedLinearRegressorCV(
        family="binomial", l1_ratio=1, alphas=penalties(x, y), cv=5
    )
    with threadpool_limits(1):
        model.fit(sparse.csc_matrix(x), y)


def timed(peer, x: sparse.csc_array, y: np.ndarray, most: float) -> dict[str, object]:
    process = multiprocessing.Process(target=peer, args=(x, y))
    started = time.perf_counter()
    process.start()
    process.join(most)
    found = {"wall_s": time.perf_counter() - started, "finished": process.exitcode == 0}
    found["failed"] = bool(process.exitcode)
    process.kill()
    return found


def matrix_of(cohort: Cohort) -> tuple[sparse.csc_array, np.ndarray]:
    x, starts = cohort.x, cohort.x.starts[len(cohort.x.dense) :].astype(np.int32)
    flags = sparse.csc_array(
        (np.ones(len(x.ones)), x.ones, starts), (cohort.n, len(starts) - 1)
    )
    print(f"{len(x.ones):,} ones, which dips keeps in {x.ones.nbytes / 2**20:.0f} MB")
    return sparse.hstack([x.dense[1:].T, flags], "csc"), cohort.treated


def main(folder: Path) -> None:
    small = DESIGNS["binary"].draw(np.random.default_rng(0), 3000, 1000)
    in_memory(folder, **small.write(folder), replicates=2)  # which compiles
    emr = DESIGNS["binary"].draw(np.random.default_rng(0), 200_000, 20_000)
    keys = emr.write(folder)
    runs = {"dips.estimate": in_memory(folder, **keys, replicates=0)}
    config = parse_config(keys)
    cohort = first_cohort(config)
    x, y = matrix_of(cohort)
    with threadpool_limits(1):
        rounds = [
            {
                "dips_s": seconds(lambda: Products(cohort, config)["points"]),
                "scikit_learn_s": seconds(lambda: scikit_learn(x, y)),
            }
            for _ in range(_ROUNDS)
        ]
    show(
        "From the matrix to the estimates, in alternating rounds", pd.DataFrame(rounds)
    )
    runs["glum"] = timed(glum, x, y, _PATIENCE * rounds[-1]["scikit_learn_s"])
    runs["workflow, 20 replicates"] = run(Path(keys["input"]), 1, **keys, replicates=20)
    show(
        "200,000 patients and 20,000 codes, on one core",
        pd.DataFrame(runs).sort_index(),
    )

    copies = -(-_MANY_RECORDS // len(emr.records))
    with pyarrow.csv.CSVWriter(folder / "dx.csv", emr.records.schema) as writer:
        for _ in range(copies):
            writer.write_table(emr.records)
    table = "codes=[{file: dx.csv, id: id, code: code, date: date}]"
    check = [sys.executable, "-m", "dips", "check", "study.json", "--config", table]
    title = f"`dips check` on {copies * len(emr.records):,} records in CSV"
    show(title, pd.Series(measured(check, folder)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
