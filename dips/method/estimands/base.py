"""This module defines what every estimand (ATE, ATT or ATO) must provide.

Pairs are (control, treated).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from dips.core.records import Cohort, Flags, Floats


@dataclass(frozen=True)
class Wording:
    """This record holds the phrases with which the report describes one estimand.

    Each field completes the phrase in the comment beside it.
    """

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
    for_the_treated: str = ""  # one to add, if the treated do have enough controls


class Estimand(ABC):
    """An estimand defines the target population, and how to weight the arms to it."""

    name: str
    reweighted_arms: tuple[int, ...]  # the arms that differ from the target population
    wording: Wording
    # Whether patients count only in part in the target population, which the report
    # then has to describe.
    is_a_blend = False

    @abstractmethod
    def target_rows(self, cohort: Cohort) -> slice:
        """Return the target population's rows: the treated for the ATT, otherwise all.

        Their scores set the scale of the kernel smoother.
        """

    @abstractmethod
    def treatment_weights(self, cohort: Cohort, own_propensity: Floats) -> Floats:
        """Return the treatment weights (n,), which reweight each arm to the target.

        `own_propensity` is each patient's probability of the arm that they are in.
        """

    def membership(self, cohort: Cohort, propensity: Floats) -> Floats:
        """Return how much each patient counts in the target population, from 0 to 1.

        `propensity` is P(treated). It and the result have shape (n,).
        """
        member = np.zeros(cohort.n)
        member[self.target_rows(cohort)] = 1.0
        return member

    def takes_completed_population(self, method_version: int) -> bool:
        """Return whether the target population needs a propensity without selection."""
        return self.is_a_blend and method_version >= 3

    def kept_by_trim(self, propensity: Floats, trim: float) -> Flags:
        """Return whether each patient's propensity lies from `trim` to 1 - `trim`."""
        return (propensity >= trim) & (propensity <= 1 - trim)

    def smd_scale(self, sds: tuple[float, float], negligible: float) -> float:
        """Return the denominator of a standardised mean difference, the pooled SD."""
        control, treated = sds
        return math.sqrt((control**2 + treated**2) / 2)

    def useful_sizes(self, arm_sizes: tuple[int, int]) -> tuple[int, int]:
        """Return the sizes against which the arms' effective sample sizes are judged.

        By default they are the arms' actual sizes.
        """
        return arm_sizes
