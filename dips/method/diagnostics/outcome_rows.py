"""This module measures balance among the rows that carry the outcome.

Those are the patients with an outcome, those not censored, or the person-time. Under
all their weights, they should match their arm at baseline.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from dips.core.records import Cohort, Floats, OutcomeBalance
from dips.method.averaging.curves import Curves
from dips.method.averaging.means import Means
from dips.method.learners.glm.sparse_design import over_rows

LARGEST_SMD = 0.1
_FALSE_ALARMS = 0.01
# Censoring is also judged before the horizon, since who leaves can change with time.
_SHARES_OF_THE_HORIZON = 1 / 3, 2 / 3, 1


def outcome_balance(
    outcomes: Means, treatment_weights: Floats
) -> Iterator[OutcomeBalance]:
    """Yield the covariates that each way of losing outcomes leaves out of balance.

    Such a covariate's mean moves by over 0.1 SD, and by more than chance would move it.
    """
    cohort, baseline = outcomes.cohort, outcomes.weights * treatment_weights
    observed = outcomes.with_observation(baseline)
    if outcomes.known is not None:
        moves = [_moves(cohort, baseline, observed, [rows]) for rows in cohort.arms]
        yield _judged(cohort, "observation", moves)
    if isinstance(outcomes, Curves) and outcomes.follow_up.lost.any():
        horizon = outcomes.follow_up.horizon
        uncensored = (
            observed * outcomes.uncensored_weights(share * horizon)
            for share in _SHARES_OF_THE_HORIZON
        )
        moves = [
            _moves(cohort, observed, each, [rows])
            for each in uncensored
            for rows in cohort.arms
        ]
        yield _judged(cohort, "censoring", moves)
    if cohort.person_time is not None:
        # Person-time is meant to differ from the patients, but alike in both arms.
        time = outcomes.carriers(treatment_weights).weights
        yield _judged(cohort, "person_time", [_moves(cohort, None, time, cohort.arms)])


def _moves(
    cohort: Cohort, before: Floats | None, after: Floats, arms: Sequence[slice]
) -> tuple[Floats, Floats]:
    """Return how far new weights move each covariate's mean, and that move's SE.

    Of two arms, it is the move in their difference. Without `before`, it is from 0.
    """
    change = np.zeros(cohort.n)
    for sign, rows in zip((1, -1), arms, strict=False):
        for way, weights in (sign, after), (-sign, before):
            if weights is not None and (total := weights[rows].sum()) > 0:
                change[rows] += way * weights[rows] / total
    design = over_rows(cohort.x, cohort.controls)
    return design.project(change), np.sqrt(np.maximum(design.squares(change**2), 0))


def _judged(
    cohort: Cohort, among: str, moves: list[tuple[Floats, Floats]]
) -> OutcomeBalance:
    """Name the covariates with any move that is large and clear, the largest first."""
    sizes, ses = np.abs(np.array(moves)).transpose(1, 0, 2)
    clear = -ndtri(_FALSE_ALARMS / (2 * sizes.size))
    worst = np.where(sizes > clear * ses, sizes, 0.0).max(axis=0)
    terms = [t for t in cohort.modelled_terms if worst[t.column] > LARGEST_SMD]
    terms.sort(key=lambda term: -worst[term.column])
    return OutcomeBalance(among, tuple(term.name for term in terms))
