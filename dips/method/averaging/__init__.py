"""From an estimator's weights to the arms' outcomes: means, rates or curves."""

from importlib import import_module

from dips.core.records import Cohort, Floats, Scores
from dips.method.averaging.means import Means
from dips.method.outcomes import kind_of


def averager(cohort: Cohort, weights: Floats, target: Floats, scores: Scores) -> Means:
    """`weights` are the rows' own (n,), and `target` theirs in the target."""
    module = import_module(f"{__name__}.{kind_of(cohort.family).averaging}")
    found: Means = module.AVERAGER(cohort, weights, target, scores)
    return found
