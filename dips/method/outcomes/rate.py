"""This module defines a rate outcome: each patient's events over their person-time."""

from dataclasses import replace

import numpy as np

from dips.config.choices import EstimatorChoice
from dips.core.records import Cohort
from dips.method.outcomes.count import Count
from dips.method.outcomes.measures import DIFFERENCE, MEAN_CONTROL, MEAN_TREATED, RATIO


class Rate(Count):
    """A rate outcome is a count of events over a time that differs between patients.

    Its model is Poisson, with the log of the person-time as the offset.
    """

    averaging, quantity = "rates", "rate"
    measures = (
        replace(DIFFERENCE, label="Rate difference", unit="per unit of time"),
        replace(MEAN_TREATED, label="Rate if treated"),
        replace(MEAN_CONTROL, label="Rate if untreated"),
        replace(RATIO, label="Rate ratio"),
    )

    def possible_means(self, cohort: Cohort) -> tuple[float, float]:
        """Return the range in which an arm's rate should lie: 0 to the highest seen."""
        assert cohort.person_time is not None
        followed = cohort.person_time > 0
        highest = np.max(cohort.y[followed] / cohort.person_time[followed])
        return 0.0, max(highest, cohort.y.sum() / cohort.person_time.sum())

    def methods(
        self, estimator: EstimatorChoice, *, is_censored: bool
    ) -> tuple[str, ...]:
        if not estimator.adjusts:
            return ("Each arm's rate was its events over its person-time.",)
        return (
            "Each arm's rate was its weighted number of events over its weighted "
            "person-time, whose logarithm was the outcome model's offset.",
        )


KIND = Rate()
