"""What a kind of outcome owns. Pairs are (control, treated)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dips.config.choices import EstimatorChoice
from dips.core.records import (
    Analysis,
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
    values: Floats  # one for each row of the extract; NaN if missing
    event: str = ""  # the label of the value that is coded 1


class OutcomeColumn(Protocol):
    """The ways to read the extract's column. Each raises DipsError if it cannot."""

    def as_event(self) -> CodedOutcome: ...

    def as_numbers(self) -> Floats: ...

    def refuse(self, rows: Flags, fault: str, fix: str) -> None: ...


class OutcomeKind(ABC):
    loss: str  # that the learners minimise, under scikit-learn's name for it
    measures: tuple[Measure, ...]  # the difference first
    averaging = "means"  # a module of dips.method.averaging
    bounds = (-math.inf, math.inf)  # of a mean

    regression: str  # "a ... outcome model"
    quantity = "mean"  # "the estimated ... of the outcome"
    coefficient_scale = ""  # "on the model's link scale..."

    @abstractmethod
    def code(self, column: OutcomeColumn) -> CodedOutcome: ...

    def measure(self, name: str) -> Measure:
        return next(measure for measure in self.measures if measure.name == name)

    @property
    def has_ratios(self) -> bool:
        return any(measure.is_ratio for measure in self.measures)

    @property
    def comparable_measures(self) -> tuple[Measure, ...]:
        """Those in which different outcomes could share a bias, over the scale of
        `center_and_scale`. A difference in risks has one that grows with the risk."""
        return tuple(m for m in self.measures if m.is_ratio) or self.measures[:1]

    def possible_means(self, cohort: Cohort) -> tuple[float, float]:
        return cohort.y.min(), cohort.y.max()

    def methods(self, analysis: Analysis, estimator: EstimatorChoice) -> str:
        """Any sentences on what is estimated, beyond the arms' means."""
        return ""

    def center_and_scale(self, cohort: Cohort) -> tuple[float, float]:
        """The learners fit (y - center) / scale."""
        return 0.0, 1.0

    def fold_strata(self, y: Floats) -> Integers:
        """0 or 1 for each row. Every fold gets its share of each."""
        return np.zeros(len(y), np.int64)

    def informative_rows(self, y: Floats) -> int:
        return int((y != np.median(y)).sum())

    @staticmethod
    def is_two_valued(y: Floats) -> bool:
        return bool(((y == y.min()) | (y == y.max())).all())

    def events(self, cohort: Cohort) -> Events | None:
        """Whatever its kind, an outcome with two values has events: the higher."""
        if not self.is_two_valued(cohort.y):
            return None
        higher = [cohort.outcomes_seen(arm) == cohort.y.max() for arm in cohort.arms]
        control, treated = (int(each.sum()) for each in higher)
        controls, all_treated = map(len, higher)
        rarer = min(control, controls - control), min(treated, all_treated - treated)
        return Events((control, treated), limiting=rarer)

    def event_phrase(self, outcome: str) -> str:
        """What "occurs in 12 treated"."""
        return f"The higher value of {outcome}"

    def e_value(
        self, cohort: Cohort, interval_of: Callable[[Measure], Interval]
    ) -> EValue | None:
        """`interval_of` gives the headline's value of any measure."""
        ratio = interval_of(RATIO)
        return e_value(ratio.estimate, ratio.ci_low, ratio.ci_high)
