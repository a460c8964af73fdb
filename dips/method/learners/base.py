"""This module defines the interface that every way of fitting the models follows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from dips.core.records import (
    Cohort,
    Floats,
    ModelDescription,
    PseudoOutcome,
    Scores,
    Sparse,
    Term,
)
from dips.core.stage import Settings, Stage
from dips.core.weights import Weights

if TYPE_CHECKING:
    from dips.config.keys import Config
    from dips.method.estimands.base import Estimand

Own = TypeVar("Own", bound=Settings)  # the settings of a learner's last stage

# From a replicate's weights, and any pseudo-outcome of its own, to the models' scores.
Refit = Callable[[Weights, PseudoOutcome | None], Scores]

FIXED_SCORES = "the cross-fitted predictions were held fixed"
# The most 0/1 covariates that the ensemble or the trees take from a wide cohort.
MOST_FLAGS = 300


def screening_sentences(cohort: Cohort) -> tuple[str, ...]:
    """Return the methods paragraph's sentence on how indicators were screened, if any.

    The ensemble and the boosted trees take only `MOST_FLAGS` of a wide cohort's codes
    and rare 0/1 covariates. The result is empty if the cohort has no more than that.
    """
    x = cohort.x
    if (
        not (cohort.wide and isinstance(x, Sparse))
        or len(x) - len(x.dense) <= MOST_FLAGS
    ):
        return ()
    return (
        f"Of the codes and rare flags, these models took the {MOST_FLAGS} most "
        "correlated with treatment or outcome in the whole cohort.",
    )


class Learner(ABC, Generic[Own]):
    """A learner is one way to fit the propensity model and the outcome model.

    It declares the workflow stages that fit them and the resources that those stages
    need. It also says what a replicate refits, and how the report describes the fit.
    """

    stages: tuple[Stage, ...]  # from the product "cohort" to "fitted", a Fitted record
    hinges = False  # whether `clean` should encode spline terms
    additive = False  # whether the linearity check applies
    slow = False  # whether a fit is worth a cluster job, however small the extract

    @property
    def settings(self) -> type[Settings]:
        """Return the dataclass that lists the config keys this learner reads.

        The trim and perturb rules build one, for when they call the learner again.
        """
        return self.stages[-1].settings

    def parallel_fits(self, config: Config) -> int:
        """Return how many fits the learner can run at once, each in a thread."""
        return 1

    def fit_bytes(self, n: int, p: int) -> int:
        """Estimate the bytes of memory that one fit needs, for n rows and p covariates.

        This is for each of the fits that run at once, beyond three copies of the
        cohort.
        """
        return 0

    @abstractmethod
    def propensity(self, cohort: Cohort, settings: Own) -> Floats:
        """Fit the propensity model alone, and return each row's P(treated).

        The result has shape (n,), and is used for trimming.
        """

    def refitter(
        self, cohort: Cohort, fitted: Any, settings: Own, estimand: Estimand
    ) -> Refit:
        """Return a function that maps a replicate's weights to the models' scores.

        By default nothing is refitted: the function returns the point estimate's
        scores.
        """
        return lambda *_: fitted.scores

    def with_completed_propensity(self, cohort: Cohort, fitted: Any) -> Scores:
        """Return the scores, with a propensity that no selection has thinned.

        By default the learner selects nothing, so its own propensity serves.
        """
        scores: Scores = fitted.scores
        return scores

    def used_terms(self, cohort: Cohort, fitted: Any) -> list[Term]:
        """List the encoded covariates that the fitted models use; by default, all."""
        return cohort.modelled_terms

    def outcome_terms(self, cohort: Cohort, fitted: Any) -> list[Term]:
        """List the encoded covariates that the outcome model uses; by default, all."""
        return cohort.modelled_terms

    @abstractmethod
    def describe(self, cohort: Cohort, fitted: Any, config: Config) -> ModelDescription:
        """Describe the fitted models for the report's tables, checks and methods."""
