"""A time to an event's replicate, beside a binary one's and at ten times the rows."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import KEYS, perturbing, seconds, show
from benchmarks.designs.cleaning import first_cohort
from benchmarks.designs.follow_up_designs import DESIGNS
from dips.config.validation import parse_config
from dips.pipeline.in_memory import Products

ROUNDS = 5


def replicator(frame: pd.DataFrame, **keys: object) -> Callable[[], float]:
    """A function that times one replicate of the default estimators."""
    config = parse_config(KEYS | keys, needs_input=False)
    count = max(2, 100_000 // len(frame))
    replicates = perturbing(Products(first_cohort(config, frame), config), count)
    return lambda: seconds(replicates) / count


def compared(n: int, p: int) -> dict[str, float]:
    """Timed in turn, so that a change in the machine's load falls on all alike."""
    random, timers = np.random.default_rng(0), {}
    noise = pd.DataFrame(random.standard_normal((n, p - 10))).add_prefix("z")
    for name in "censoring", "competing":
        frame = DESIGNS[name].draw(random, n).join(noise)
        timers[name] = replicator(frame, **DESIGNS[name].keys)
    binary = frame.assign(y=1 * (frame["y"] == 1)).drop(columns="time")
    timers["binary"] = replicator(binary)
    times = pd.DataFrame(
        [{name: timer() for name, timer in timers.items()} for _ in range(ROUNDS)]
    )
    return (1000 * times.median()).to_dict()


if __name__ == "__main__":
    shapes = [(n, p) for p in (10, 70) for n in (2_000, 20_000, 200_000)]
    with threadpool_limits(1):
        table = pd.DataFrame(
            [compared(*shape) for shape in shapes],
            pd.MultiIndex.from_tuples(shapes, names=["rows", "covariates"]),
        )
    show("Milliseconds a replicate", table)
    show("Over a binary outcome's", table.div(table["binary"], axis=0))
    show(
        "Over a tenth of the rows'",
        (table / table.groupby("covariates").shift()).dropna(),
    )
