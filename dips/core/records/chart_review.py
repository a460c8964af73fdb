"""This module defines the records of an outcome that only chart review reveals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dips.core.records.diagnostic import Condition
    from dips.core.records.numerical import Flags, Floats, Integers, Term


@dataclass(frozen=True)
class ChartReview:
    """This record holds a cohort's surrogates, and any known chances of review.

    The patients whose chart was reviewed are the cohort's `observed`.
    """

    surrogates: Floats  # (term, n), in their own units
    terms: tuple[Term, ...]
    chances: Floats | None  # (n,); only those of the reviewed patients are used

    def at(self, rows: Flags) -> ChartReview:
        """Return the surrogates and chances of only the chosen patients."""
        chances = None if self.chances is None else self.chances[rows]
        return replace(self, surrogates=self.surrogates[:, rows], chances=chances)


@dataclass(frozen=True)
class PseudoOutcome:
    """This record holds what stands in for an outcome that is known for only a few.

    Each array has shape (n,). `dips/method/pseudo_outcome.py` has the formulas.
    """

    values: Floats  # Y*, which the estimators average
    predicted: Floats  # m, from a model that did not see the patient's own outcome
    filled: Floats  # the outcome where it was reviewed, and elsewhere its prediction
    weights: Floats  # 1 / rho where it was reviewed, and elsewhere 0

    def at(self, rows: Flags) -> PseudoOutcome:
        """Return the pseudo-outcomes of only the chosen patients."""
        return PseudoOutcome(*(each[rows] for each in vars(self).values()))


@dataclass(frozen=True)
class TunedRidge:
    """This record holds a ridge regression whose groups of terms have own penalties."""

    coefficients: Floats
    ridge: Floats  # each coefficient's penalty
    curvature: Floats  # the Hessian of the loss: a head start for the replicates
    # Each row's x' H^-1 x, with H the penalised Hessian of all the other rows.
    reach: Floats


@dataclass(frozen=True)
class Unreviewed:
    """This is a kind of patient of whom not one was reviewed, and not by chance."""

    conditions: tuple[Condition, ...]  # which such a patient meets, all of them
    arm: int | None  # to which such a patient belongs, if that is a condition too
    share: float  # of the cohort


@dataclass(frozen=True)
class ReviewModels:
    """This record holds the fitted models of the outcome and of being reviewed."""

    predictors: Floats  # (term, n): a row of ones, and then the standardised terms
    groups: Integers  # (term,): as in `dips/method/chart_review/predictors.py`
    outcome: TunedRidge
    chance: TunedRidge | None  # None if the chances are known
    unreviewed: tuple[Unreviewed, ...]
    strata: Integers  # (n,): each patient's, of those by which review seems drawn


@dataclass(frozen=True)
class ReviewDiagnostics:
    """This record says how well the surrogates predict, and how the review fell."""

    surrogates: tuple[str, ...]
    has_gaps: bool  # whether a surrogate has missing values
    has_known_chances: bool
    # The AUC of a binary outcome, or the R-squared of another, with and without them.
    accuracy: float
    accuracy_without: float
    # Of the review weights, in the arm where each is worse: the effective over the
    # actual number reviewed, and the largest weight's share of all and over the mean.
    efficiency: float
    largest_share: float
    largest_over_mean: float
    unreviewed: tuple[Unreviewed, ...]
    # The patients for whom known chances make the reviewed stand, over those that there
    # are, in the stratum where that is farthest from 1. It is 1 if chance explains it.
    miscount: float
