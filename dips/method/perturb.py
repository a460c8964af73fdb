"""The perturb rule repeats the estimation under random weights.

This is the perturbation resampling of the paper's section 4. Replicate b draws

    G_bi ~ Exponential(1), which has mean 1 and variance 1,

for each patient i, and multiplies that patient's weight by it in every fit and sum:
the ridge fits, the adaptive LASSO (equations 7 and 8), the DiPS (11) and the weighted
means (12). The penalties and the bandwidth's multiple stay those of the point estimate.
The spread of the replicates' estimates gives the standard error and the interval.

Under `preset: robust`, a patient's own term in the DiPS's sums is not perturbed, since
that makes the SE too small. With flexible models, the scores are not refitted. After
a chart review, each replicate first refits the pseudo-outcome's two models.

`perturbed_weights`, below, draws G. `inference/replication.py` runs one replicate.
"""

from collections.abc import Iterable

import numpy as np

from dips.config.choices import has_interval
from dips.config.settings import PerturbSettings
from dips.core.records import ArmMeans, Cohort, Fitted, Replicates, Smoothed
from dips.core.stage import Settings
from dips.core.weights import Weights
from dips.method.inference.replication import Replicator, as_replicates


def perturb(
    cohort: Cohort,
    fitted: Fitted,
    smoothed: Smoothed,
    points: dict[str, ArmMeans],
    settings: PerturbSettings,
    learner_settings: Settings,
    numbers: Iterable[int],
) -> Replicates:
    """Run the replicates that have these numbers, for every estimator with an interval.

    No state passes between replicates, so their division into jobs changes nothing.
    """
    points = {n: p for n, p in points.items() if has_interval(n, settings.models)}
    replicator = Replicator(
        cohort, fitted, smoothed, points, settings, learner_settings
    )
    weights = ((b, perturbed_weights(cohort, settings.seed, b)) for b in numbers)
    with np.errstate(all="ignore"):
        estimates = ((b, replicator.estimates(each)) for b, each in weights)
        return as_replicates(estimates, points)


def perturbed_weights(cohort: Cohort, seed: int, number: int) -> Weights:
    """Draw one replicate's perturbation weights G, which multiply the sampling weights.

    A patient's G depends only on the seed, the replicate's number, and the patient's
    place in the extract or else cluster. Outcomes and subgroups therefore share it, and
    their replicates can be subtracted from each other.
    """
    random = np.random.default_rng([seed, number])
    by_unit = random.standard_exponential(cohort.unit.max() + 1)
    return Weights(cohort.weights, by_unit[cohort.unit], (seed, number))
