"""How to cut the replicates into jobs, and what each job should ask for.

The constants are rough fits to the benchmarks. They affect speed, never a result.
"""

import math

from dips.config.choices import ESTIMATORS, LEARNERS
from dips.config.keys import Config

# Each divides 1,000, so that raising `replicates` leaves whole shards behind.
_SHARD_SIZES = (500, 250, 100, 50, 25, 20, 10, 5, 2, 1)
_LARGE_COHORT = 50_000
_BASE_MB = 700


def _terms(p: int, config: Config) -> int:
    return p * (2 if config.slopes == "by_arm" else 1)


def replicate_seconds(n: int, p: int, config: Config) -> float:
    terms = _terms(p, config) if LEARNERS[config.models].refits else 0
    shared = 1e-3 + n * (1.5e-7 + 1.2e-8 * terms * (1 + terms / 1000)) + 1e-9 * terms**3
    shared *= 3 if config.horizon else 1
    return shared * (1 + sum(ESTIMATORS[name].cost for name in config.estimators))


def automatic_shard_size(n: int, p: int, config: Config, *, on_cluster: bool) -> int:
    """Independent of the cores and the total, so that changing those reruns nothing."""
    each = replicate_seconds(n, p, config)
    # A job takes a second to start, and on a cluster up to a minute.
    seconds = min(max(10 * each, 60 if on_cluster else 3), 600)
    most = 25 if n >= _LARGE_COHORT and not on_cluster else math.inf
    return next((s for s in _SHARD_SIZES if s <= most and s * each <= seconds), 1)


def memory_mb(n: int, p: int, config: Config, attempt: int, copies: float = 1.5) -> int:
    curves = 100 if config.horizon else 0
    cells = n * (copies * p + 40 + curves) + 10 * _terms(p, config) ** 2 + 8 * p**2
    return grown(_BASE_MB + 8 * cells / 2**20, attempt)


def runtime_minutes(seconds: float, attempt: int) -> int:
    """With room for a node five times slower."""
    return grown(5 + 5 * seconds / 60, attempt)


def grown(amount: float, attempt: int) -> int:
    return math.ceil(amount * 2 ** (attempt - 1))
