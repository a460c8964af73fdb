"""The two working models of a cohort, and the scores they give."""

from dataclasses import dataclass, replace

import numpy as np

from dips.learners.glm.design import Design
from dips.learners.glm.families import BINOMIAL, FAMILY_OF_LOSS
from dips.learners.glm.solver import TOLERANCE, Glm
from dips.outcomes import kind_of
from dips.records import Cohort, Floats, Integers, Scores


@dataclass(frozen=True)
class WorkingModels:
    """The outcome model's terms are the intercept, the treatment, then the slopes:
    one set, or the controls' followed by the treated's."""

    propensity: Glm
    outcome: Glm
    outcome_center: float
    outcome_scale: float

    def reweighted(
        self, weights: Floats, tolerance: float = TOLERANCE
    ) -> "WorkingModels":
        shares = weights / len(weights)
        return replace(
            self,
            propensity=replace(self.propensity, shares=shares, tolerance=tolerance),
            outcome=replace(self.outcome, shares=shares, tolerance=tolerance),
        )

    def predict(self, eta: Floats) -> Floats:
        """The outcome's mean, in its own units."""
        return self.outcome_center + self.outcome_scale * self.outcome.family.mean(eta)

    def scores(self, alpha: Floats, beta: Floats) -> Scores:
        """From the propensity's coefficients (p + 1) and the outcome's (p + 2, or
        2p + 2 by arm). A score is x'b without the intercept and the treatment."""
        covariates = self.propensity.design

        def index(slopes: Floats) -> Floats:
            return covariates.combine(np.concatenate(([0.0], slopes)))

        p = len(alpha) - 1
        propensity_score = index(alpha[1:])
        control = index(beta[2 : 2 + p])
        treated = control if len(beta) == 2 + p else index(beta[2 + p :])
        return Scores(
            propensity_score,
            (control * self.outcome_scale, treated * self.outcome_scale),
            BINOMIAL.mean(propensity_score + alpha[0]),
            (self.predict(control + beta[0]), self.predict(treated + sum(beta[:2]))),
        )


def working_models(
    cohort: Cohort, *, by_arm: bool = False, penalise_treatment: bool = False
) -> WorkingModels:
    n, controls = cohort.n, cohort.controls

    def slopes(first: int, last: int) -> Integers:
        spans = [(column, first, last) for column in range(1, cohort.p + 1)]
        return np.array(spans, np.int64).reshape(-1, 3)

    intercept, treatment = (0, 0, n), (0, controls, n)
    selectable = [not term.forced for term in cohort.modelled_terms]
    blocks = [slopes(0, controls), slopes(controls, n)] if by_arm else [slopes(0, n)]
    kind = kind_of(cohort.family)
    center, scale = kind.center_and_scale(cohort)
    shares = cohort.weights / n
    propensity = Glm(
        Design(cohort.x, controls, np.vstack([intercept, slopes(0, n)])),
        cohort.treated,
        shares,
        BINOMIAL,
        np.array([False, *selectable]),
    )
    outcome = Glm(
        Design(cohort.x, controls, np.vstack([intercept, treatment, *blocks])),
        (cohort.y - center) / scale,
        shares,
        FAMILY_OF_LOSS[kind.loss],
        np.array([False, penalise_treatment, *selectable * len(blocks)]),
    )
    return WorkingModels(propensity, outcome, center, scale)
