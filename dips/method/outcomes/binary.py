"""This module defines a binary outcome, which is an event that happens or does not."""

from dataclasses import replace

import numpy as np

from dips.core.records import Floats, Integers
from dips.method.outcomes.base import CodedOutcome, OutcomeColumn, OutcomeKind
from dips.method.outcomes.measures import (
    DIFFERENCE,
    MEAN_CONTROL,
    MEAN_TREATED,
    RATIO,
    Measure,
)


def _log_odds(risk: Floats) -> Floats:
    return np.log(risk) - np.log1p(-risk)


class Binary(OutcomeKind):
    """A binary outcome is 0 or 1, has a logistic model, and is reported as risks."""

    loss = "log_loss"
    measures: tuple[Measure, ...] = (
        replace(
            DIFFERENCE, label="Risk difference", unit="percentage points", factor=100
        ),
        replace(MEAN_TREATED, label="Risk if treated", unit="%", factor=100),
        replace(MEAN_CONTROL, label="Risk if untreated", unit="%", factor=100),
        replace(RATIO, label="Risk ratio"),
        Measure(
            "odds_ratio",
            "Odds ratio",
            lambda control, treated: _log_odds(treated) - _log_odds(control),
            is_ratio=True,
            is_defined=lambda y: y.any() and not y.all(),
        ),
    )
    bounds = (0.0, 1.0)
    regression, quantity = "logistic", "risk"

    def code(self, column: OutcomeColumn) -> CodedOutcome:
        return column.as_event()

    def fold_strata(self, y: Floats) -> Integers:
        """Mark the patients with the rarer outcome, to stratify cross-fitting folds.

        Marking the rarer value keeps the folds the same whichever value is coded 1.
        """
        return (y == (y.mean() <= 0.5)).astype(np.int64)

    def event_phrase(self, outcome: str) -> str:
        return outcome


KIND = Binary()
