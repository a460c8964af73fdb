"""What an estimand owns. Pairs are (control, treated)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dips.core.records import Cohort, Flags, Floats


@dataclass(frozen=True)
class Wording:
    """Each field completes the phrase beside it."""

    population: str  # In ..., the treatment is estimated to
    trimmed_population: str  # the same, with `trim`
    among: str  # the average effect on the outcome... in 500 records
    members: str  # 5% of the ... are at propensities
    scarce_arm: str  # where ... over 20 times rarer than overall
    weights: str  # the weights were ...
    smd_scale: str  # the difference in means, over ... before weighting
    floor_effect: str  # after the weights, when the propensity is floored
    trim_cost: str  # any sentence that the verdict adds under `trim`
    remedy: str  # a whole sentence, for when the arms overlap too little


class Estimand(ABC):
    name: str
    reweighted_arms: tuple[int, ...]  # those that differ from the target
    wording: Wording
    is_a_blend = False  # whether rows count in part, so that it has to be described

    @abstractmethod
    def target_rows(self, cohort: Cohort) -> slice:
        """The rows whose scores set the smoother's scale."""

    @abstractmethod
    def treatment_weights(self, cohort: Cohort, own_propensity: Floats) -> Floats:
        """The factors (n,) that reweight each arm to the target.

        `own_propensity` is each row's probability of the arm that it is in.
        """

    def membership(self, cohort: Cohort, propensity: Floats) -> Floats:
        """How much each row counts in the target (n,), given P(treated)."""
        member = np.zeros(cohort.n)
        member[self.target_rows(cohort)] = 1.0
        return member

    def kept_by_trim(self, propensity: Floats, trim: float) -> Flags:
        return (propensity >= trim) & (propensity <= 1 - trim)

    def smd_scale(self, sds: tuple[float, float], negligible: float) -> float:
        """The denominator of a standardised mean difference."""
        control, treated = sds
        return math.sqrt((control**2 + treated**2) / 2)

    def useful_sizes(self, arm_sizes: tuple[int, int]) -> tuple[int, int]:
        """The sizes against which each arm's effective size is judged."""
        return arm_sizes
