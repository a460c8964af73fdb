"""One row of summary.csv or of subgroup_differences.csv."""

from dataclasses import dataclass

from dips.outcomes import kind_of
from dips.outcomes.measures import DIFFERENCE, Measure
from dips.records import Interval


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

    @property
    def definition(self) -> Measure:
        return kind_of(self.family).measure(self.measure)

    @property
    def is_difference(self) -> bool:
        return self.measure == DIFFERENCE.name
