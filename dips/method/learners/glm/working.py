"""This module sets up the propensity and outcome GLMs, and computes their scores."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from dips.core.records import Cohort, Floats, Integers, Scores
from dips.method.learners.glm.cox import Cox
from dips.method.learners.glm.families import BINOMIAL, FAMILY_OF_LOSS
from dips.method.learners.glm.problem import TOLERANCE
from dips.method.learners.glm.solver import Glm
from dips.method.learners.glm.sparse_design import design_of
from dips.method.learners.responses import responses
from dips.method.outcomes import kind_of


@dataclass(frozen=True)
class WorkingModels:
    """This class holds a cohort's propensity and outcome models, ready to be fitted.

    `others` holds any models of a competing event, of censoring and of having an
    observed outcome. The outcome model's coefficients are the intercept, the treatment,
    and then the slopes: one set, or the control arm's followed by the treated arm's.
    """

    propensity: Glm
    outcome: Glm
    outcome_center: float
    outcome_scale: float
    others: dict[str, Glm] = field(default_factory=dict)
    # By model: the multiplier of each row's weight, for exposure or a missing response.
    factors: dict[str, Floats] = field(default_factory=dict)

    def reweighted(
        self, weights: Floats, tolerance: float = TOLERANCE
    ) -> "WorkingModels":
        """Return the working models under new row weights, such as a replicate's."""
        shares = weights / len(weights)

        def under(name: str, glm: Glm) -> Glm:
            own = shares * self.factors[name] if name in self.factors else shares
            return replace(glm, shares=own, tolerance=tolerance)

        return replace(
            self,
            propensity=under("propensity", self.propensity),
            outcome=under("outcome", self.outcome),
            others={name: under(name, glm) for name, glm in self.others.items()},
        )

    def with_outcomes(self, y: Floats) -> "WorkingModels":
        """Return the working models with other outcomes, given in the data's units."""
        standardised = (y - self.outcome_center) / self.outcome_scale
        return replace(self, outcome=replace(self.outcome, y=standardised))

    def named(self, name: str) -> Glm:
        """Return the model of the "outcome", or one of the `others`."""
        return self.outcome if name == "outcome" else self.others[name]

    def predict(self, eta: Floats) -> Floats:
        """Convert the outcome's linear predictor to a mean in the data's units."""
        return self.outcome_center + self.outcome_scale * self.outcome.family.mean(eta)

    def scores(
        self,
        alpha: Floats,
        beta: Floats,
        others: dict[str, Floats] | None = None,
        completed: dict[str, Floats] | None = None,
    ) -> Scores:
        """Compute every row's scores and predictions from the models' coefficients.

        `alpha` is the propensity model's (p + 1 of them) and `beta` the outcome model's
        (p + 2, or 2p + 2 with slopes by arm). A score is x'b without the intercept and
        the treatment. A `completed` model gives the predictions in place of its
        namesake, but the outcome's scores are always those of `beta`.
        """
        finals = (others or {}) | (completed or {})
        means = {name: self._means(name, own) for name, own in finals.items()}
        control, treated = self._indexes(beta)
        propensity_score = self._index(alpha[1:])
        own = self.predict(control + beta[0]), self.predict(treated + sum(beta[:2]))
        predictions = means.pop("outcome", own)
        return Scores(
            propensity_score,
            (control * self.outcome_scale, treated * self.outcome_scale),
            BINOMIAL.mean(propensity_score + alpha[0]),
            predictions,
            means,
        )

    def _index(self, slopes: Floats) -> Floats:
        """Return the linear score x'b for every row, from p slopes and no intercept."""
        return self.propensity.design.combine(np.concatenate(([0.0], slopes)))

    def _indexes(self, beta: Floats) -> tuple[Floats, Floats]:
        """Return every row's x'b twice: with the control and the treated arm's slopes.

        `beta` is laid out as the outcome model's. Its intercept and treatment are left
        out.
        """
        p = len(self.propensity.design) - 1
        control = self._index(beta[2 : 2 + p])
        return control, control if len(beta) == 2 + p else self._index(beta[2 + p :])

    def _means(self, name: str, beta: Floats) -> tuple[Floats, Floats]:
        """Return a named model's predicted means for every row, as (control, treated).

        The model is a Cox model, or that of having an observed outcome.
        For a Cox model the means are relative hazards.
        """
        (control, treated), mean = self._indexes(beta), self.named(name).family.mean
        return mean(control + beta[0]), mean(treated + sum(beta[:2]))


def working_models(
    cohort: Cohort,
    *,
    by_arm: bool = False,
    penalise_treatment: bool = False,
    always_by_arm: Collection[str] = (),
) -> WorkingModels:
    """Set up a cohort's propensity and outcome models, and any others, without fitting.

    The others are of a competing event, of censoring and of having an observed outcome.
    With `by_arm`, every model but the propensity's has separate slopes in each arm.
    The models that `always_by_arm` names have them in any case.
    """
    n, controls = cohort.n, cohort.controls

    def slopes(first: int, last: int) -> Integers:
        spans = [(column, first, last) for column in range(1, cohort.p + 1)]
        return np.array(spans, np.int64).reshape(-1, 3)

    intercept, treatment = (0, 0, n), (0, controls, n)
    selectable = [not term.forced for term in cohort.modelled_terms]
    shared, separate = [slopes(0, n)], [slopes(0, controls), slopes(controls, n)]
    kind = kind_of(cohort.family)
    center, scale = kind.center_and_scale(cohort)
    shares = cohort.weights / n
    propensity = Glm(
        design_of(cohort.x, controls, np.vstack([intercept, slopes(0, n)])),
        cohort.treated,
        shares,
        BINOMIAL,
        np.array([False, *selectable]),
        iterative=cohort.iterative,
    )
    models: dict[str, Glm] = {}
    factors: dict[str, Floats] = {}
    for name, response in responses(cohort).items():
        blocks = separate if by_arm or name in always_by_arm else shared
        spans = np.vstack([intercept, treatment, *blocks])
        design = design_of(cohort.x, controls, spans)
        penalised = np.array([False, penalise_treatment, *selectable * len(blocks)])
        (y, factor), own, rows = response.as_rate(), shares, 0
        if response.known is not None or response.exposure is not None:
            rows = int(np.count_nonzero(factor))
            factors[name] = factor * n / rows
            own = shares * factors[name]
        y = (y - center) / scale if name == "outcome" else y
        family = FAMILY_OF_LOSS[response.kind.loss]
        sets = response.risk_sets
        model = partial(Cox, risk_sets=sets) if sets else Glm
        models[name] = model(
            design, y, own, family, penalised, rows=rows, iterative=cohort.iterative
        )
    return WorkingModels(
        propensity, models.pop("outcome"), center, scale, models, factors
    )
