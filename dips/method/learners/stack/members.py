"""Who is in the ensemble, and what it needs and gives. This imports no solver."""

from dataclasses import dataclass

from dips.core.records import Fitted, Floats

# Modules of this folder, each with `predict(task, queries)`. The slowest starts first.
MEMBERS = {
    "products": "Curves, steps and products",
    "boosted_trees": "Boosted trees",
    "network": "Neural network",
    "lines": "Linear model",
}
MOST_TRAINING_ROWS = 200_000


def bytes_a_fit(n: int, p: int) -> int:
    """The hungriest member's terms, and the copies that carry the rows to it."""
    return min(n, MOST_TRAINING_ROWS) * (20_000 + 64 * p) + 10 * n * p


@dataclass(frozen=True)
class Stacked(Fitted):
    """With each member's weight in each model."""

    propensity_weights: Floats
    outcome_weights: Floats
