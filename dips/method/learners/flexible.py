"""What the flexible learners share: each response as a plain outcome to be learnt."""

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
# Or an early event would be an outlier to learners that look at the response's range.
_LEAST_EXPOSURE = 0.05
_SLOPE_RIDGE = 1.0  # over n: it keeps finite the slope of a score that separates


@dataclass(frozen=True)
class Lesson:
    """A cohort whose outcome is one response, and the way back from its means."""

    cohort: Cohort
    finish: Callable[[Pair], Pair]


def lessons(cohort: Cohort) -> Iterator[tuple[str, Lesson]]:
    for name, response in responses(cohort).items():
        if cohort.observed is cohort.follow_up is cohort.person_time is None:
            yield name, Lesson(cohort, lambda means: means)
        else:
            yield name, _lesson(cohort, response)


def _lesson(cohort: Cohort, response: Response) -> Lesson:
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
        if response.risk_sets:
            return _as_relative_hazards(cohort, response, means)
        return means[0] / unit, means[1] / unit

    return Lesson(plain, finish)


def _as_relative_hazards(cohort: Cohort, response: Response, rates: Pair) -> Pair:
    """Rates against the arm's own hazard are shrunk, since the frail leave early. A Cox
    model of the one score puts that right."""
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
