"""This module rounds or withholds estimates that would reveal a small count of events.

A crude risk times the arm's size is the arm's number of events. An adjusted estimate
reveals as much when it nearly equals the crude one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dips.core.disclosure import round_step, rounded
from dips.core.records import Cohort, Tallies
from dips.method.outcomes.measures import DIFFERENCE, MEAN_CONTROL, MEAN_TREATED
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.masking.shown import Shown


@dataclass(frozen=True)
class Crude:
    """This class holds the unadjusted mean outcome in each arm, and their difference.

    Masking uses them to find the estimates that would reveal a count of events.
    """

    values: dict[str, float]  # by measure
    one_patient: tuple[float, ...]  # by arm: the least that a patient moves its mean

    @classmethod
    def of(cls, cohort: Cohort, tallies: Tallies) -> Self:
        weights = cohort.outcome_weights
        time = np.ones(cohort.n) if cohort.person_time is None else cohort.person_time
        control, treated = (
            float(weights[arm] @ cohort.y[arm] / (weights[arm] @ time[arm]))
            for arm in cohort.arms
        )
        sizes = [float(time[arm] @ (weights[arm] > 0)) for arm in cohort.arms]
        values = {
            DIFFERENCE.name: treated - control,
            MEAN_TREATED.name: treated,
            MEAN_CONTROL.name: control,
        }
        return cls(values, tuple(tallies.outcome_resolution / size for size in sizes))

    @classmethod
    def mean(cls, copies: Sequence[Self]) -> Self:
        """Average the unadjusted means and difference over the imputed copies."""
        values = {
            name: sum(each.values[name] for each in copies) / len(copies)
            for name in copies[0].values
        }
        return cls(values, copies[0].one_patient)

    def is_near(self, found: Estimate) -> bool:
        """Return whether an estimate is so near the crude one that it reveals counts.

        Near means within a quarter of the least change that one patient's outcome can
        make to an arm's mean. Any farther, and other event counts would fit the
        estimate as well as the true ones.
        """
        crude = self.values.get(found.measure, math.nan)
        return abs(found.estimate - crude) <= min(self.one_patient) / 4


def shown_estimates(
    estimates: tuple[Estimate, ...], crude: Crude, shown: Shown
) -> tuple[Estimate, ...]:
    """Return the estimates for the report, rounded or dropped to hide small counts.

    This applies only to an analysis that has such a count to protect. An estimate near
    the crude one is rounded to at least twice the change that one patient can make, and
    an estimator with such a difference loses its ratios. If an arm has few events, only
    the differences are kept.
    """
    if not shown.guards_estimates:
        return estimates
    step = round_step(shown.patients_a_step * max(crude.one_patient))
    as_crude = {e.estimator for e in estimates if e.is_difference and crude.is_near(e)}
    return tuple(
        _coarsened(found, rounded(found.estimate, step), step)
        if crude.is_near(found)
        else found
        for found in estimates
        if found.is_difference or not shown.hides_events
        if not (found.definition.is_ratio and found.estimator in as_crude)
    )


def shown_contrast(contrast: Estimate, first: Estimate, second: Estimate) -> Estimate:
    """Round the difference between two subgroups, if masking rounded either estimate.

    The difference is then taken from `first` minus `second` as the report shows them,
    since its exact value would undo their rounding.
    """
    if not (step := max(first.step, second.step)):
        return contrast
    return _coarsened(contrast, rounded(first.estimate - second.estimate, step), step)


def _coarsened(found: Estimate, estimate: float, step: float) -> Estimate:
    """Return an estimate with a rounded value, and its SE and interval rounded too.

    The standard error is rounded up, and the interval outwards, to multiples of `step`.
    """
    return replace(
        found,
        estimate=estimate,
        se=rounded(found.se + step / 2, step),
        ci_low=rounded(found.ci_low - step / 2, step),
        ci_high=rounded(found.ci_high + step / 2, step),
        step=step,
    )
