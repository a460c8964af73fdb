"""This module estimates each arm's mean of an outcome that chart review revealed."""

from dataclasses import dataclass

from dips.core.records import Floats, PseudoOutcome
from dips.method.averaging.means import Means


@dataclass(frozen=True)
class PseudoMeans(Means):
    """This class averages the pseudo-outcome, which every patient has."""

    @property
    def pseudo(self) -> PseudoOutcome:
        assert self.cohort.pseudo
        return self.cohort.pseudo

    @property
    def outcomes(self) -> Floats:
        return self.pseudo.values

    @property
    def known(self) -> None:
        return None

    def squared_errors(self) -> tuple[Floats, Floats]:
        """Return the squared residuals of the real outcome, and the review weights."""
        residuals = self.cohort.y - self.in_own_arm(self.scores.predictions)
        return residuals**2, self.pseudo.weights


@dataclass(frozen=True)
class ReviewedMeans(PseudoMeans):
    """This class averages the reviewed outcomes alone, weighted by 1 / their chance."""

    @property
    def outcomes(self) -> Floats:
        return self.cohort.y

    def with_observation(self, treatment_weights: Floats) -> Floats:
        return treatment_weights * self.pseudo.weights
