"""What a learner owns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from dips.core.records import Cohort, Floats, ModelDescription, Scores, Sparse, Term
from dips.core.stage import Settings, Stage
from dips.core.weights import Weights

if TYPE_CHECKING:
    from dips.config.keys import Config

Own = TypeVar("Own", bound=Settings)  # the settings of a learner's last stage

FIXED_SCORES = "the cross-fitted predictions were held fixed"
MOST_FLAGS = 300  # that a flexible learner takes from a wide cohort


def screening_sentences(cohort: Cohort) -> tuple[str, ...]:
    """For a flexible learner's methods."""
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
    stages: tuple[Stage, ...]  # from the product "cohort" to "fitted", a Fitted record
    hinges = False  # whether `clean` should encode spline terms
    additive = False  # whether the linearity check applies
    slow = False  # whether a fit is worth a cluster job, however small the extract

    @property
    def settings(self) -> type[Settings]:
        """Return the class of the settings that `propensity` and `refitter` take."""
        return self.stages[-1].settings

    def parallel_fits(self, config: Config) -> int:
        """How many threads its stages can use."""
        return 1

    def fit_bytes(self, n: int, p: int) -> int:
        """What each of those needs, beyond three copies of the cohort."""
        return 0

    @abstractmethod
    def propensity(self, cohort: Cohort, settings: Own) -> Floats:
        """P(treated), of shape (n,), from a fit of that model alone. For trimming."""

    def refitter(
        self, cohort: Cohort, fitted: Any, settings: Own
    ) -> Callable[[Weights], Scores]:
        """From a replicate's weights to its scores. Unless overridden, held fixed."""
        return lambda _: fitted.scores

    def used_terms(self, cohort: Cohort, fitted: Any) -> list[Term]:
        """Those that its models draw on."""
        return cohort.modelled_terms

    @abstractmethod
    def describe(
        self, cohort: Cohort, fitted: Any, config: Config
    ) -> ModelDescription: ...
