"""Speed against direct sums, causallib and DoubleML: one thread a side, in one run."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from causallib.estimation import IPW
from doubleml import DoubleMLData, DoubleMLIRM
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from threadpoolctl import threadpool_limits

from benchmarks.common import (
    PUBLIC_DATA,
    RHC_KEYS,
    perturbing,
    quiet_estimate,
    seconds,
    show,
)
from benchmarks.designs.cleaning import first_cohort
from dips.config.settings import SmoothSettings
from dips.config.validation import parse_config
from dips.core.cohort import cohort_from_arrays
from dips.core.records import Cohort, Floats
from dips.method.smooth import smooth as smooth_stage
from dips.method.smoothing import propensity
from dips.method.smoothing.grid import KernelSums
from dips.pipeline.in_memory import Products
from dips.workflow.simulation.paper_design import draw_sample
from dips.workflow.simulation.repetitions import array_config

_ROUNDS = 7
# Rows at a time. The first stays in cache, which makes the direct sums much faster.
_BLOCKS = (16, 256)


def direct_sums(
    u: Floats, v: Floats, w: Floats, controls: int, order: int, block: int
) -> KernelSums:
    """What `kernel_sums` gives, over all pairs, with one exponential for each."""
    assert order == 4
    by_arm = np.zeros((len(w), 2))
    by_arm[:controls, 0], by_arm[controls:, 1] = w[:controls], w[controls:]
    sums = np.empty((len(w), 4))
    for first in range(0, len(w), block):
        rows = slice(first, first + block)
        a, b = (u[rows, None] - u) ** 2, (v[rows, None] - v) ** 2
        plain = np.exp(-0.5 * (a + b))
        sums[rows, :2] = (plain * (3 - a) * (3 - b)) @ by_arm / 9
        sums[rows, 2:] = plain @ by_arm
    return KernelSums(*np.ascontiguousarray(sums.T))


def directly(work: Callable[[], object], block: int) -> Callable[[], object]:
    def with_direct_sums() -> object:
        with patch.object(propensity, "kernel_sums", partial(direct_sums, block=block)):
            return work()

    return with_direct_sums


def race(
    ours: Callable[[], object],
    theirs: Callable[[], object],
    ours_count: int = 1,
    rounds: int = _ROUNDS,
) -> dict[str, float]:
    """Medians of alternating rounds, so that a slow spell costs both sides alike."""
    ours()
    times = np.array(
        [(seconds(ours) / ours_count, seconds(theirs)) for _ in range(rounds)]
    )
    own, other = np.median(times, axis=0)
    return {"dips_s": own, "other_s": other, "times_faster": other / own}


def replicator(cohort: Cohort, count: int, **keys: object) -> Callable[[], object]:
    return perturbing(Products(cohort, array_config(**keys)), count)


def against_direct_sums() -> dict[str, dict[str, float]]:
    sample = draw_sample(np.random.default_rng(0), "both_correct", 10_817)
    events = 1.0 * (sample.y > np.quantile(sample.y, 0.95))
    cohort = cohort_from_arrays(sample.covariates, sample.treated, events, "binomial")
    config = array_config()
    axes, settings = Products(cohort, config)["axes"], SmoothSettings.of(config)

    def smooth() -> Floats:
        return smooth_stage(cohort, axes, settings).propensity

    results, replicates = {}, replicator(cohort, 100)
    for block in _BLOCKS:
        slow = directly(smooth, block)
        timed = race(lambda: [smooth()[0] for _ in range(100)], slow, 100)
        error = np.abs(smooth() - slow()).max()
        results[f"smoothing / blocks of {block}"] = timed | {"error": error}
        slow = directly(replicator(cohort, 1), block)
        results[f"replicate / blocks of {block}"] = race(replicates, slow, 100)
    return results


def comparators(path: Path) -> dict[str, dict[str, float]]:
    """What one replicate costs with each estimator, against the default six."""
    sample = draw_sample(np.random.default_rng(0), "both_correct", 5000)
    cohorts = {"n = 5,000, p = 15": cohort_from_arrays(*vars(sample).values())}
    if path.exists():
        cohorts["rhc"] = rhc_cohort(path)
    costs: dict[str, dict[str, float]] = {}
    for label, cohort in cohorts.items():
        usual = replicator(cohort, 3)
        for name in "dr_sim", "oal", "glider", "madr":
            timed = race(usual, replicator(cohort, 3, estimators=[name]), rounds=3)
            costs.setdefault(label, {})[name] = timed["times_faster"]
    return costs


def cost_of_balancing(path: Path) -> dict[str, dict[str, float]]:
    cohort = rhc_cohort(path)
    without = [name for name in array_config().estimators if name != "dips_balanced"]
    timed = race(
        replicator(cohort, 20, estimators=without), replicator(cohort, 20), rounds=15
    )
    return {"20 rhc replicates without / with dips_balanced": timed}


def rhc_cohort(path: Path) -> Cohort:
    config = parse_config(RHC_KEYS | {"input": path})
    return first_cohort(config)


def against_peers(path: Path) -> dict[str, dict[str, float]]:
    """The peers are handed the standardised matrix, which is their best case."""
    cohort = rhc_cohort(path)
    order = np.argsort(cohort.row)
    x = pd.DataFrame(cohort.x[1:].T[order]).add_prefix("x")
    t, y = pd.Series(cohort.treated[order], dtype=int), pd.Series(cohort.y[order])
    random, frame = np.random.default_rng(0), pd.read_csv(path)

    def bootstrap_draw() -> object:
        rows = random.integers(len(y), size=len(y))
        drawn = [each.iloc[rows].reset_index(drop=True) for each in (x, t, y)]
        model = IPW(LogisticRegression(C=np.inf, max_iter=1000)).fit(*drawn[:2])
        return model.estimate_population_outcome(*drawn)

    def double_ml() -> object:
        lasso = LogisticRegressionCV(
            l1_ratios=(1,), solver="liblinear", scoring="neg_log_loss"
        )
        data = DoubleMLData.from_arrays(x.to_numpy(), y.to_numpy(), t.to_numpy())
        return DoubleMLIRM(data, lasso, lasso).fit()

    return {
        "rhc replicate / causallib draw": race(
            replicator(cohort, 20), bootstrap_draw, 20, rounds=31
        ),
        "rhc, 1,000 replicates / DoubleML": race(
            lambda: quiet_estimate(frame, **RHC_KEYS), double_ml, rounds=1
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rhc", type=Path, default=PUBLIC_DATA / "rhc" / "rhc.csv")
    rhc = parser.parse_args().rhc
    warnings.simplefilter("ignore")  # the peers' deprecations
    with threadpool_limits(1):
        results = against_direct_sums()
        if rhc.exists():
            results |= against_peers(rhc) | cost_of_balancing(rhc)
        else:
            print("Skipping the peers: give the path of rhc.csv as RHC=...")
        show("Speed", pd.DataFrame(results).T)
        show("A replicate's time over the default's", pd.DataFrame(comparators(rhc)))
