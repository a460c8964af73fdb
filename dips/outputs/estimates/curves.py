"""This module gives each arm's risk curve a pointwise confidence band.

It also tests whether the ratio of the arms' event rates changes over follow-up, in
which case one hazard ratio would misdescribe the curves.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dips.core.records import (
    EVENT,
    CompletedAnalysis,
    Curve,
    Drift,
    Floats,
    Followed,
    Interval,
)
from dips.method.inference.intervals import interval
from dips.method.outcomes.measures import MEAN_TREATED, RATIO
from dips.method.outcomes.time_to_event import curves_in
from dips.outputs.estimates.draws import complete_df, quantities_of

if TYPE_CHECKING:
    from dips.config.keys import Config

_FEWEST_EVENTS = 5  # in each arm and each period, for their ratios to be compared


def curves_of(completed: CompletedAnalysis, config: Config) -> Iterator[Curve]:
    """Yield each estimator's risk curve in each arm, with its pointwise band.

    At the horizon, the band equals the interval for that arm's risk. Nothing is yielded
    unless the outcome is a time to an event.
    """
    if not (follow_up := completed.cohort.follow_up):
        return
    for name in completed.points:
        curves = curves_in(quantities_of(completed, name))
        causes = 2 if curves[0, :, 1].any() else 1
        df = complete_df(
            completed.cohort.n,
            completed.diagnostics.effective_clusters,
            completed.points[name].degrees_of_freedom,
        )
        for arm in 0, 1:
            own = curves[:, arm, :causes]
            ends = np.full((3, *own.shape[1:]), np.nan)
            for at in np.ndindex(own.shape[1:]):
                found = _with_interval(completed, name, own[:, *at], config)
                ends[:, *at] = found.ci_low, found.ci_high, found.se
            low, high, se = ends
            yield Curve(name, arm, follow_up.grid, own[0], low, high, se, df)


def _with_interval(
    completed: CompletedAnalysis,
    name: str,
    values: Floats,
    config: Config,
    *,
    tested: bool = False,
) -> Interval:
    """Compute the standard error and interval of a value taken from the risk curves.

    `values` holds the point estimate and then its replicates, for the estimator `name`.
    If `tested`, they are log ratios, and there is a p-value too.
    """
    return interval(
        RATIO if tested else MEAN_TREATED,
        float(values[0]),
        values[1:],
        se=config.se,
        level=config.level,
        clusters=completed.diagnostics.effective_clusters,
        student_df=completed.points[name].degrees_of_freedom,
    )


def drift(completed: CompletedAnalysis, config: Config) -> Drift | None:
    """Compare the ratio of the arms' event rates in early and in late follow-up.

    The headline estimator's curves are split where about half of the events have
    happened. The result has both ratios and a p-value for their difference. It is None
    without a time to an event, or with too few events or replicates to tell.
    """
    followed = completed.diagnostics.followed
    if followed is None or (split := _halfway(followed)) is None:
        return None
    curves = curves_in(quantities_of(completed, config.headline))
    risk, free, grid = curves[:, :, 0], 1 - curves.sum(axis=2), followed.grid
    early, late = slice(split + 1), slice(split, None)
    events = risk[..., split], risk[..., -1] - risk[..., split]
    with np.errstate(all="ignore"):
        first, second = (
            np.diff(np.log(own / np.trapezoid(free[..., span], grid[span])))[:, 0]
            for own, span in zip(events, (early, late), strict=True)
        )
        change = _with_interval(
            completed, config.headline, second - first, config, tested=True
        )
    if math.isnan(change.p_value):
        return None
    return Drift(
        float(grid[split]), math.exp(first[0]), math.exp(second[0]), change.p_value
    )


def _halfway(followed: Followed) -> int | None:
    """Return the index of the grid time by which about half the events have happened.

    Return None if an arm has too few events before or after that time.
    """
    events = followed.ended[:, EVENT]
    both = events.sum(axis=0)
    split = 1 + int(np.abs(both[1:-1] - both[-1] / 2).argmin())
    fewest = min(events[:, split].min(), (events[:, -1] - events[:, split]).min())
    return split if fewest >= _FEWEST_EVENTS else None
