"""A number of events for each patient."""

import math

import numpy as np

from dips.outcomes.base import CodedOutcome, OutcomeColumn, OutcomeKind
from dips.outcomes.measures import DIFFERENCE, MEAN_CONTROL, MEAN_TREATED, RATIO
from dips.records import Cohort, Floats, Integers


class Count(OutcomeKind):
    loss = "poisson"
    measures = (DIFFERENCE, MEAN_TREATED, MEAN_CONTROL, RATIO)
    bounds = (0.0, math.inf)
    regression = "Poisson"
    event_phrase = "A count above zero"

    def code(self, column: OutcomeColumn) -> CodedOutcome:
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

    def event_counts(self, cohort: Cohort) -> tuple[int, int]:
        control, treated = (self.informative_rows(cohort.y[a]) for a in cohort.arms)
        return control, treated


KIND = Count()
