"""This module defines a continuous outcome, which is a measurement on any scale."""

import math
from collections.abc import Callable

from dips.core.moments import mean_and_sd
from dips.core.records import Cohort, Interval
from dips.method.outcomes.base import CodedOutcome, OutcomeColumn, OutcomeKind
from dips.method.outcomes.evalue import EValue, e_value
from dips.method.outcomes.measures import (
    DIFFERENCE,
    MEAN_CONTROL,
    MEAN_TREATED,
    Measure,
)

# VanderWeele and Ding's conversion from a standardised difference.
_LOG_RATIO_PER_SD = 0.91


class Continuous(OutcomeKind):
    """A continuous outcome has a linear model, and is reported as a mean difference."""

    loss = "squared_error"
    measures = (DIFFERENCE, MEAN_TREATED, MEAN_CONTROL)
    regression = "linear"
    coefficient_scale = ", in SDs of the outcome"

    def code(self, column: OutcomeColumn) -> CodedOutcome:
        return CodedOutcome(column.as_numbers())

    def center_and_scale(self, cohort: Cohort) -> tuple[float, float]:
        """Return the outcome's mean and SD, by which it is standardised for fitting.

        No penalty or tolerance then depends on the outcome's units.
        """
        return mean_and_sd(cohort.y, cohort.outcome_weights)

    def e_value(
        self, cohort: Cohort, interval_of: Callable[[Measure], Interval]
    ) -> EValue | None:
        """Approximate a mean difference's E-value, by converting it to a risk ratio.

        An outcome coded 0 and 1 needs no conversion. One with two other values gets
        None.
        """
        if self.is_two_valued(cohort.y):
            # The conversion below fails for two values. If they are 0 and 1, the means
            # are risks; otherwise nothing says which is the event.
            are_risks = (cohort.y.min(), cohort.y.max()) == (0, 1)
            return super().e_value(cohort, interval_of) if are_risks else None
        _, outcome_sd = self.center_and_scale(cohort)

        def as_ratio(difference: float) -> float:
            sds = min(max(difference / outcome_sd, -100), 100)
            return math.exp(_LOG_RATIO_PER_SD * sds)

        found = interval_of(DIFFERENCE)
        return e_value(
            as_ratio(found.estimate),
            as_ratio(found.ci_low),
            as_ratio(found.ci_high),
            "For a continuous outcome this is approximate, taking the risk ratio as "
            f"exp({_LOG_RATIO_PER_SD} \u00d7 difference / SD).",
        )


KIND = Continuous()
