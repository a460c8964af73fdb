"""This module searches subsets of the covariates and weights them by BIC, for MADR.

The subsets are either listed in full or found by a random walk.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from random import Random

Subset = frozenset[int]
Criterion = Callable[[Subset], float]


def all_subsets(candidates: Sequence[int]) -> list[Subset]:
    sizes = range(len(candidates) + 1)
    return [frozenset(c) for size in sizes for c in combinations(candidates, size)]


def proposed_subsets(
    candidates: Sequence[int], bic: Criterion, n: int, steps: int, random: Random
) -> list[Subset]:
    """List the subsets of covariates that a random walk over models proposes.

    The walk is a Markov chain that accepts by Barker's rule on the BIC. Rejected
    proposals are listed too.
    """
    if not candidates:
        return [frozenset()]
    current = frozenset(c for c in candidates if random.random() < 0.5)
    while len(current) > n / 1.5:
        chance = n / (2 * len(candidates))
        current = frozenset(c for c in candidates if random.random() < chance)
    seen = {current: bic(current)}
    for _ in range(steps - 1):
        proposal = _propose(current, candidates, n, random)
        if proposal not in seen:
            seen[proposal] = bic(proposal)
        worsening = min((seen[proposal] - seen[current]) / 2, 700.0)
        if random.random() < 1 / (1 + math.exp(worsening)):
            current = proposal
    return list(seen)


def _propose(
    current: Subset, candidates: Sequence[int], n: int, random: Random
) -> Subset:
    """Propose the walk's next model, by adding, dropping or swapping a covariate."""
    if 0 < len(current) < len(candidates) and random.random() < 0.25:
        inside = [c for c in candidates if c in current]
        outside = [c for c in candidates if c not in current]
        return current ^ {random.choice(inside), random.choice(outside)}
    if len(current) + 1 >= n:
        candidates = [c for c in candidates if c in current]
    return current ^ {random.choice(candidates)}


def posterior(subsets: list[Subset], bic: Criterion, cut: float) -> dict[Subset, float]:
    """Weight the best subsets of covariates by their posterior probabilities, from BIC.

    Only the fewest subsets whose total probability is above `cut` are kept, and their
    weights are rescaled to sum to 1.
    """
    ranked = sorted(subsets, key=bic)
    odds = [math.exp((bic(ranked[0]) - bic(subset)) / 2) for subset in ranked]
    needed, total, kept = cut * sum(odds), 0.0, {}
    for subset, value in zip(ranked, odds, strict=True):
        kept[subset] = value
        total += value
        if cut < 1 and total > needed:
            break
    return {subset: value / total for subset, value in kept.items()}
