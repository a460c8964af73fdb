"""One row of summary.csv or of subgroup_differences.csv."""

import math
from dataclasses import dataclass

from dips.core.records import Interval
from dips.method.outcomes import kind_of
from dips.method.outcomes.measures import DIFFERENCE, Measure


@dataclass(frozen=True, kw_only=True)
class Estimate(Interval):
    outcome: str
    subgroup: str
    estimator: str
    estimand: str
    measure: str
    family: str
    n: int
    reference: str = ""  # the subgroup that is subtracted, if this compares two
    step: float = 0.0  # to which it was rounded for sharing, if it was
    # Of one that is pooled over imputed copies.
    df: float = math.nan
    missing_information: float = math.nan

    @property
    def definition(self) -> Measure:
        return kind_of(self.family).measure(self.measure)

    @property
    def is_difference(self) -> bool:
        return self.measure == DIFFERENCE.name

    @property
    def on_working_scale(self) -> float:
        if not self.definition.is_ratio:
            return self.estimate
        return math.log(self.estimate) if self.estimate > 0 else math.nan

    @property
    def excludes_no_effect(self) -> bool:
        null = 1 if self.definition.is_ratio else 0
        return self.ci_low > null or self.ci_high < null
