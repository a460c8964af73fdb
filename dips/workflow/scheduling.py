"""This module estimates jobs' time and memory, and how many replicates each should run.

The constants are rough fits to the benchmarks. They affect speed, never a result.
"""

import math
from dataclasses import dataclass, fields
from typing import Self

from dips.config.choices import ESTIMATORS, LEARNERS, MOST_REVIEW_COVARIATES
from dips.config.keys import Config
from dips.core.records import Analysis

# Each divides 1,000, so that raising `replicates` leaves whole shards behind.
_SHARD_SIZES = (500, 250, 100, 50, 25, 20, 10, 5, 2, 1)
# 125 or 250 shards go into 16, 32 or 64 cores with hardly a core idle at the end.
_LARGE_COHORTS_SHARD_SIZES = (25, 8, 4, 2, 1)
_LARGE_COHORT = 50_000
_BASE_MB = 700
LONGEST_SHARD_SECONDS = 600
POINT_ESTIMATE_IN_REPLICATES, DIAGNOSIS_IN_REPLICATES = 40, 50


@dataclass(frozen=True)
class Shape:
    """A shape is an analysis's dimensions, whose fields `Analysis` describes."""

    n: int
    p: int
    flags: int = 0
    ones: int = 0
    wide: bool = False
    iterative: bool = False

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        return cls(*(getattr(analysis, field.name) for field in fields(cls)))

    @property
    def dense(self) -> int:
        """Return the number of terms that are stored in full, and not as sparse."""
        return self.p - self.flags


def _sets_of_slopes(config: Config) -> int:
    return 2 if config.slopes == "by_arm" else 1


def replicate_seconds(shape: Shape, config: Config) -> float:
    """Estimate the seconds that one replicate of an analysis takes."""
    sets = _sets_of_slopes(config) if LEARNERS[config.models].refits else 0
    n, dense, terms = shape.n, sets * shape.dense, sets * shape.p
    shared = 1e-3 + n * (1.5e-7 + 1.2e-8 * dense * (1 + dense / 1000))
    if shape.iterative:
        shared = 3 * shared + 1.2e-7 * shape.ones * bool(sets) + 1e-5 * terms
    else:
        shared += 5e-8 * shape.ones * bool(sets) + 1e-9 * terms**3
    shared *= 3 if config.horizon else 1.5 if config.surrogates else 1
    return shared * (1 + sum(ESTIMATORS[name].cost for name in config.estimators))


def automatic_shard_size(shape: Shape, config: Config, *, on_cluster: bool) -> int:
    """Choose how many replicates one job runs.

    That depends on neither the cores nor the total, so changing those reruns nothing.
    """
    each = replicate_seconds(shape, config)
    is_large = shape.n >= _LARGE_COHORT and not on_cluster
    # A shard lasts at least so many seconds, and has at least so many replicates, since
    # a job takes up to a second to start and on a cluster up to a minute.
    least, fewest = (60, 10) if on_cluster else (6, 4) if is_large else (3, 10)
    seconds = min(max(fewest * each, least), LONGEST_SHARD_SECONDS)
    sizes = _LARGE_COHORTS_SHARD_SIZES if is_large else _SHARD_SIZES
    return next((size for size in sizes if size * each <= seconds), 1)


def memory_mb(shape: Shape, config: Config, attempt: int, copies: float = 1.5) -> int:
    """Estimate the MB for a job that holds `copies` of an analysis's matrix."""
    curves = 100 if config.horizon else 0
    # The pseudo-outcome's models keep their own copy of some covariates.
    review = (
        copies * (min(shape.p, MOST_REVIEW_COVARIATES) + 60) * bool(config.surrogates)
    )
    cells = (
        shape.n * (copies * shape.dense + 40 + curves + review) + copies * shape.ones
    )
    if shape.iterative:
        cells += 1500 * shape.p  # mostly the records of each term's balance
    else:
        cells += (10 * _sets_of_slopes(config) ** 2 + 8) * shape.p**2
    return grown(_BASE_MB + 8 * cells / 2**20, attempt)


def runtime_minutes(seconds: float, attempt: int) -> int:
    """Turn a job's expected seconds into minutes enough for a node 5 times slower."""
    return grown(5 + 5 * seconds / 60, attempt)


def grown(amount: float, attempt: int) -> int:
    """Double a request for memory or time at each attempt of a job.

    On SLURM, only a kill for memory or time starts another attempt.
    """
    return math.ceil(amount * 2 ** (attempt - 1))
