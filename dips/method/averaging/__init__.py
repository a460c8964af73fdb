"""This package turns an estimator's treatment weights into each arm's outcome.

That is a mean, a rate or a curve of risk, according to the kind of outcome.
"""

from importlib import import_module

from dips.core.records import Cohort, Floats, Scores
from dips.method.averaging.means import Means
from dips.method.averaging.reviewed import PseudoMeans
from dips.method.outcomes import kind_of


def averager(cohort: Cohort, weights: Floats, target: Floats, scores: Scores) -> Means:
    """Return the object that averages this cohort's outcome: as means, rates or curves.

    `weights` (n,) are the sampling weights, times G in a replicate. `target` (n,) is
    each patient's weight in the target population.
    """
    if cohort.pseudo:
        return PseudoMeans(cohort, weights, target, scores)
    module = import_module(f"{__name__}.{kind_of(cohort.family).averaging}")
    found: Means = module.AVERAGER(cohort, weights, target, scores)
    return found
