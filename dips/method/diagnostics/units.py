"""This module says how much evidence about treatment a set of patients holds.

Patients in one cluster tend to share their treatment, and so count for less. A set is
worth its size over the design effect, 1 + (m - 1) r. Here m is the average number of
the set in a patient's cluster, and r the correlation of treatment within clusters.
"""

import numpy as np
from scipy.special import betainc

from dips.core.records import Cohort, Integers


class Units:
    """This class counts patients as independent units of evidence about treatment."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self.correlation = cohort, 0.0
        if cohort.clustered:
            centred = cohort.treated - cohort.treated.mean()
            sums, sizes = np.bincount(cohort.unit, centred), np.bincount(cohort.unit)
            # Each pair in a cluster counts inversely to its size, as in an ANOVA.
            squares = np.bincount(cohort.unit, centred**2)
            shared = ((sums**2 - squares) / np.maximum(sizes, 1)).sum()
            most = (squares * (sizes - 1) / np.maximum(sizes, 1)).sum()
            self.correlation = float(np.clip(shared / (most or 1.0), 0, 1))

    def among(self, rows: Integers) -> float:
        """Return the effective number of these patients."""
        if not (self.correlation and len(rows)):
            return len(rows)
        _, sizes = np.unique(self.cohort.unit[rows], return_counts=True)
        together = float(sizes @ sizes) / len(rows)
        return len(rows) / (1 + (together - 1) * self.correlation)


def at_most(count: float, trials: float, chance: float) -> float:
    """Return the binomial chance of `count` or fewer, where neither need be whole."""
    return (
        float(betainc(trials - count, count + 1, 1 - chance)) if count < trials else 1.0
    )
