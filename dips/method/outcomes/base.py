"""This module defines what every kind of outcome, such as binary or count, provides.

Pairs are (control, treated).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dips.config.choices import EstimatorChoice
from dips.core.records import (
    Cohort,
    Events,
    Flags,
    Floats,
    Integers,
    Interval,
)
from dips.method.outcomes.evalue import EValue, e_value
from dips.method.outcomes.measures import RATIO, Measure


@dataclass(frozen=True)
class CodedOutcome:
    """This record is the extract's outcome column, converted to numbers."""

    values: Floats  # one for each row of the extract; NaN if missing
    event: str = ""  # the label of the value that is coded 1


class OutcomeColumn(Protocol):
    """This interface lets a kind of outcome read its column of the extract.

    Each method raises DipsError if the column cannot be read in that way.
    """

    def as_event(self) -> CodedOutcome:
        """Read the outcome column as 1 for the event and 0 otherwise."""

    def as_numbers(self) -> Floats: ...

    def refuse(self, rows: Flags, fault: str, fix: str) -> None:
        """Raise an error that locates these rows of the outcome, if any is marked.

        `fault` says what is wrong with the rows, and `fix` what to do about it.
        """


class OutcomeKind(ABC):
    """A kind of outcome says how such an outcome is read, modelled and reported.

    Examples are binary, continuous, count and time to an event.
    """

    loss: str  # that the learners minimise, under scikit-learn's name for it
    measures: tuple[Measure, ...]  # the difference first
    averaging = "means"  # a module of dips.method.averaging
    bounds = (-math.inf, math.inf)  # the least and greatest that a mean can be

    regression: str  # completes the report's "a ... outcome model"
    quantity = "mean"  # "the estimated ... of the outcome"
    coefficient_scale = ""  # "on the model's link scale..."

    @abstractmethod
    def code(self, column: OutcomeColumn) -> CodedOutcome:
        """Convert the extract's outcome column to numbers, refusing invalid values."""

    def measure(self, name: str) -> Measure:
        return next(measure for measure in self.measures if measure.name == name)

    @property
    def has_ratios(self) -> bool:
        return any(measure.is_ratio for measure in self.measures)

    @property
    def comparable_measures(self) -> tuple[Measure, ...]:
        """Return the effect measures that negative controls can calibrate.

        They are those in which different outcomes could share a bias: the ratios, or
        else the difference in SDs of the outcome. A risk difference is not one, since
        its bias grows with the risk.
        """
        return tuple(m for m in self.measures if m.is_ratio) or self.measures[:1]

    def possible_means(self, cohort: Cohort) -> tuple[float, float]:
        """Return the least and greatest outcome, the range for an arm's mean."""
        return cohort.y.min(), cohort.y.max()

    def methods(
        self, estimator: EstimatorChoice, *, is_censored: bool
    ) -> tuple[str, ...]:
        """Return any sentences that this kind of outcome adds to the methods.

        They say what is estimated, where that is more than the arms' means.
        """
        return ()

    def center_and_scale(self, cohort: Cohort) -> tuple[float, float]:
        """Return the centre and scale by which the outcome is standardised for fitting.

        The models are fitted to (y - center) / scale. By default y is left as it is.
        """
        return 0.0, 1.0

    def fold_strata(self, y: Floats) -> Integers:
        """Return each patient's stratum, 0 or 1, for drawing cross-fitting folds.

        Every fold gets its share of each stratum. By default there is only one.
        """
        return np.zeros(len(y), np.int64)

    def informative_rows(self, y: Floats) -> int:
        """Count the patients whose outcome differs from the median outcome.

        For a binary outcome, these are the patients with the rarer value.
        """
        return int((y != np.median(y)).sum())

    @staticmethod
    def is_two_valued(y: Floats) -> bool:
        """Return whether the outcome takes at most two distinct values."""
        return bool(((y == y.min()) | (y == y.max())).all())

    def events(self, cohort: Cohort) -> Events | None:
        """Count each arm's events, or return None if the outcome has over two values.

        Whatever its kind, an outcome with two values has the higher as its event.
        """
        if not self.is_two_valued(cohort.y):
            return None
        higher = [cohort.outcomes_seen(arm) == cohort.y.max() for arm in cohort.arms]
        control, treated = (int(each.sum()) for each in higher)
        controls, all_treated = map(len, higher)
        rarer = min(control, controls - control), min(treated, all_treated - treated)
        return Events((control, treated), limiting=rarer)

    def event_phrase(self, outcome: str) -> str:
        """Return the words that name the event in "... occurs in 12 treated"."""
        return f"The higher value of {outcome}"

    def e_value(
        self, cohort: Cohort, interval_of: Callable[[Measure], Interval]
    ) -> EValue | None:
        """Compute the E-value for unmeasured confounding from the estimated ratio.

        `interval_of` gives the headline estimator's result for any measure.
        """
        ratio = interval_of(RATIO)
        return e_value(ratio.estimate, ratio.ci_low, ratio.ci_high)
