"""This module defines a count outcome, which is a number of events for each patient."""

import math

import numpy as np

from dips.core.records import Cohort, Events, Floats, Integers
from dips.method.outcomes.base import CodedOutcome, OutcomeColumn, OutcomeKind
from dips.method.outcomes.measures import DIFFERENCE, MEAN_CONTROL, MEAN_TREATED, RATIO


class Count(OutcomeKind):
    """A count outcome is a number of events for each patient, with a Poisson model."""

    loss = "poisson"
    measures = (DIFFERENCE, MEAN_TREATED, MEAN_CONTROL, RATIO)
    bounds = (0.0, math.inf)
    regression = "Poisson"

    def code(self, column: OutcomeColumn) -> CodedOutcome:
        """Read the outcome column as numbers, refusing any negative count."""
        values = column.as_numbers()
        column.refuse(
            values < 0,
            "has negative counts",
            "Correct them, list them under `missing_values`, or use "
            "`family: gaussian`.",
        )
        return CodedOutcome(values)

    def fold_strata(self, y: Floats) -> Integers:
        return (y > 0).astype(np.int64)

    def informative_rows(self, y: Floats) -> int:
        return int(np.count_nonzero(y))

    def events(self, cohort: Cohort) -> Events:
        """Count the patients in each arm whose outcome, a count, is above zero."""
        if not cohort.y.min() and (two_valued := super().events(cohort)):
            return two_valued
        control, treated = (
            self.informative_rows(cohort.outcomes_seen(a)) for a in cohort.arms
        )
        return Events((control, treated), limiting=(control, treated))

    def event_phrase(self, outcome: str) -> str:
        return "A count above zero"


KIND = Count()
