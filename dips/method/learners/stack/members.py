"""This module lists the ensemble's members, and defines its memory needs and result.

It imports no solver, so the workflow can read it quickly.
"""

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
    """Estimate the bytes that one ensemble member's fit needs, at n rows and p terms.

    That covers the largest member's design matrix, and the copies of the data that are
    sent to its process.
    """
    return min(n, MOST_TRAINING_ROWS) * (20_000 + 64 * p) + 10 * n * p


@dataclass(frozen=True)
class Stacked(Fitted):
    """This record holds the ensemble's scores, and each member's stacking weight.

    There is one set of weights for the propensity model and one for the outcome model.
    """

    propensity_weights: Floats
    outcome_weights: Floats
    # The z by which the stack beats the linear member, in the model where that is less.
    nonlinearity: float
