"""This module recasts each response as a plain outcome for the ensemble and the trees.

A response is anything that is modelled besides treatment, such as the outcome or
censoring. Those learners cannot take censored times, person-time or missing values, so
each response becomes one value and one weight for each row.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dips.config.choices import family_of_loss
from dips.core.records import Cohort, Floats
from dips.method.learners.glm.cox import Cox
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.families import POISSON
from dips.method.learners.glm.solver import minimise
from dips.method.learners.responses import Response, responses

Pair = tuple[Floats, Floats]
# As a fraction of the mean exposure. Without this floor, an early event's rate would be
# an outlier to learners that look at the response's range.
_LEAST_EXPOSURE = 0.05
_SLOPE_RIDGE = 1.0  # divided by n; keeps the Cox slope finite under separation


@dataclass(frozen=True)
class Lesson:
    """A lesson is one response, such as censoring, recast as a plain outcome to learn.

    `cohort` has that response as its outcome, with no follow-up times or missing
    values. `finish` converts a learner's (control, treated) predictions back to the
    response's scale.
    """

    cohort: Cohort
    finish: Callable[[Pair], Pair]


def lessons(cohort: Cohort) -> Iterator[tuple[str, Lesson]]:
    """Yield the name of each modelled response, and that response as a plain outcome.

    The responses are the outcome and, where they are modelled, the competing event,
    censoring and whether the outcome was observed. A cohort with no follow-up,
    person-time or missing outcomes is passed on unchanged.
    """
    for name, response in responses(cohort).items():
        if cohort.observed is cohort.follow_up is cohort.person_time is None:
            yield name, Lesson(cohort, lambda means: means)
        elif cohort.pseudo:
            yield name, _filled_in(cohort, response)
        else:
            yield name, _lesson(cohort, response)


def _filled_in(cohort: Cohort, response: Response) -> Lesson:
    """Recast as a measurement an outcome that is filled in where it was not reviewed.

    A binary one then holds risks, which a classifier cannot learn.
    """
    plain = replace(
        cohort,
        y=response.y,
        family=family_of_loss("squared_error"),
        observed=None,
        review=None,
        pseudo=None,
    )
    low, high = response.kind.bounds
    return Lesson(
        plain, lambda pair: (pair[0].clip(low, high), pair[1].clip(low, high))
    )


def _lesson(cohort: Cohort, response: Response) -> Lesson:
    """Recast a timed or partly missing response as a plain outcome with row weights.

    A count or a time to an event becomes a rate, weighted by its exposure. A row whose
    response is missing gets weight 0.
    """
    counted = response.exposed_to_baseline(cohort.weights, np.ones(cohort.n))
    y, factor = counted.as_rate(_LEAST_EXPOSURE)
    weights = cohort.weights * factor
    unit = factor.mean() if counted.exposure is not None else 1.0
    plain = replace(
        cohort,
        y=y * unit,
        weights=weights / weights.mean(),
        family=family_of_loss(response.kind.loss),
        follow_up=None,
        person_time=None,
        observed=None,
    )

    def finish(means: Pair) -> Pair:
        """Convert a learner's predictions back to means or relative hazards."""
        if response.risk_sets:
            return _as_relative_hazards(cohort, response, means)
        return means[0] / unit, means[1] / unit

    return Lesson(plain, finish)


def _as_relative_hazards(cohort: Cohort, response: Response, rates: Pair) -> Pair:
    """Convert the predicted (control, treated) event rates to relative hazards.

    The rates were learnt against each arm's crude cumulative hazard, which shrinks them
    because high-risk patients leave the risk set early. A Cox model with the log rate
    as its only covariate restores their scale.
    """
    assert response.risk_sets is not None
    logs = [np.log(np.maximum(rate, 1e-3 * rate.mean() + 1e-300)) for rate in rates]
    control, treated = (each - each.mean() for each in logs)
    own = np.where(cohort.treated, treated, control)
    spans = np.array([(0, 0, cohort.n), (1, 0, cohort.n)])
    model = Cox(
        Design(np.array([np.ones(cohort.n), own]), cohort.controls, spans),
        response.y,
        cohort.outcome_weights / cohort.n,
        POISSON,
        np.zeros(2, bool),
        risk_sets=response.risk_sets,
    )
    slope = max(
        minimise(model, ridge=np.full(2, _SLOPE_RIDGE / cohort.n)).coefficients[1], 0.0
    )
    return np.exp(slope * control), np.exp(slope * treated)
