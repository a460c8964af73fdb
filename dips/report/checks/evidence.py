"""What every check is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dips.config.choices import ESTIMATORS, EstimatorChoice
from dips.disclosure import Disclosure
from dips.estimands import estimand_named
from dips.estimands.base import Estimand
from dips.outcomes import kind_of
from dips.outcomes.base import OutcomeKind
from dips.records import CompletedAnalysis, Diagnostics, ModelSummary
from dips.summary.estimate import Estimate

if TYPE_CHECKING:
    from dips.config.keys import Config


@dataclass(frozen=True)
class Evidence:
    completed: CompletedAnalysis
    models: ModelSummary
    estimates: tuple[Estimate, ...]
    config: Config

    @property
    def headline(self) -> EstimatorChoice:
        return ESTIMATORS[self.config.headline]

    @property
    def diagnostics(self) -> Diagnostics:
        return self.completed.diagnostics

    @property
    def estimand(self) -> Estimand:
        return estimand_named(self.config.estimand)

    @property
    def kind(self) -> OutcomeKind:
        return kind_of(self.completed.cohort.family)

    @property
    def disclosure(self) -> Disclosure:
        return Disclosure(self.config.min_cell)

    @property
    def effects(self) -> dict[str, Estimate]:
        """Each estimator's difference."""
        return {each.estimator: each for each in self.estimates if each.is_difference}
