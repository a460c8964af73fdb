"""The random weights of a replicate, and the joining of shards."""

from collections.abc import Sequence

import numpy as np

from dips.core.records import Cohort, Replicates
from dips.core.weights import Weights


def perturbed_weights(cohort: Cohort, seed: int, number: int) -> Weights:
    """The sampling weights times G, which is standard exponential.

    A row's G depends on the seed, the replicate and its place in the extract (or its
    cluster) alone. Outcomes and subgroups therefore share it, and their replicates
    can be subtracted from each other.
    """
    random = np.random.default_rng([seed, number])
    by_unit = random.standard_exponential(cohort.unit.max() + 1)
    return Weights(cohort.weights, by_unit[cohort.unit], (seed, number))


def joined(shards: Sequence[Replicates]) -> Replicates:
    if not shards:
        return Replicates(np.empty(0, np.int64), {}, {})
    names = shards[0].means
    return Replicates(
        np.concatenate([shard.numbers for shard in shards]),
        {n: np.concatenate([s.means[n] for s in shards]) for n in names},
        {n: [why for s in shards for why in s.failures[n]] for n in names},
        {n: np.concatenate([s.more[n] for s in shards]) for n in shards[0].more},
    )
