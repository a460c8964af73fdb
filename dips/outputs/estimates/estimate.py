"""This module defines `Estimate`, a row of summary.csv or subgroup_differences.csv."""

import math
from dataclasses import dataclass

from dips.core.records import Interval
from dips.method.outcomes import kind_of
from dips.method.outcomes.measures import DIFFERENCE, Measure


@dataclass(frozen=True, kw_only=True)
class Estimate(Interval):
    """An estimate is one reported value with its standard error, interval and p-value.

    It names its outcome, subgroup, estimator and measure, and is one row of summary.csv
    or of subgroup_differences.csv.
    """

    outcome: str
    subgroup: str
    estimator: str
    estimand: str
    measure: str
    family: str
    n: int
    reference: str = ""  # the subgroup that is subtracted, if this compares two
    step: float = 0.0  # the multiple to which masking rounded it, or 0 if it is exact
    # These two are set only for an estimate that is pooled over imputed copies.
    df: float = math.nan
    missing_information: float = math.nan

    @property
    def definition(self) -> Measure:
        """Return the definition of the estimate's measure, with its label and unit."""
        return kind_of(self.family).measure(self.measure)

    @property
    def is_difference(self) -> bool:
        return self.measure == DIFFERENCE.name

    @property
    def on_working_scale(self) -> float:
        """Return the log of the estimate if it is a ratio, and otherwise the estimate.

        A ratio that is not positive gives NaN.
        """
        if not self.definition.is_ratio:
            return self.estimate
        return math.log(self.estimate) if self.estimate > 0 else math.nan

    @property
    def excludes_no_effect(self) -> bool:
        """Return whether the interval excludes 0, or 1 for a ratio."""
        null = 1 if self.definition.is_ratio else 0
        return self.ci_low > null or self.ci_high < null
