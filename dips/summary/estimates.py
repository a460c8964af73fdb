"""The rows of summary.csv and of subgroup_differences.csv."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from dips.errors import DipsError
from dips.inference.intervals import (
    MEANS,
    MEASURES,
    RATIOS,
    interval,
    on_working_scale,
    too_few,
)
from dips.records import EVERYONE, Analysis, Floats
from dips.summary.finished import Finished

if TYPE_CHECKING:
    from dips.config import Config

INTERVAL_COLUMNS = ["estimate", "se", "ci_low", "ci_high", "p_value"]
SUMMARY_COLUMNS = [
    "outcome",
    "subgroup",
    "estimator",
    "estimand",
    "measure",
    *INTERVAL_COLUMNS,
    "n",
    "replicates",
]
DIFFERENCE_COLUMNS = [
    "outcome",
    "subgroup",
    "reference",
    "estimator",
    "estimand",
    "measure",
    *INTERVAL_COLUMNS,
    "replicates",
]


@dataclass(frozen=True)
class Draws:
    """An analysis's estimates and replicates, on the working scale."""

    analysis: Analysis
    n: int
    clusters: float | None
    by_estimator_and_measure: dict[tuple[str, str], tuple[float, Floats]]


def draws_of(finished: Finished) -> Draws:
    found, events = {}, finished.diagnostics.events
    for name, point in finished.points.items():
        means = finished.replicates.means.get(name, np.empty((0, 2)))
        _require_enough(finished, name, means)
        both = np.vstack([[point.control, point.treated], means])
        for measure in MEASURES[finished.cohort.family]:
            values = on_working_scale(measure, both)
            # A model can put an arm with no events a hair above zero.
            if measure in RATIOS and events and _degenerate(finished, measure):
                values = np.full(len(values), np.nan)
            found[name, measure] = float(values[0]), values[1:]
    clusters = finished.diagnostics.effective_clusters
    return Draws(finished.analysis, finished.cohort.n, clusters, found)


def _degenerate(finished: Finished, measure: str) -> bool:
    arms = [finished.cohort.y[arm] for arm in finished.cohort.arms]
    return any(not y.any() or (measure == "odds_ratio" and y.all()) for y in arms)


def _require_enough(finished: Finished, name: str, means: Floats) -> None:
    usable = int(np.isfinite(means).all(axis=1).sum())
    if (
        finished.analysis.subgroup == EVERYONE
        and len(means)
        and too_few(usable, len(means))
    ):
        reason = next(filter(None, finished.replicates.failures[name]))
        raise DipsError(
            f"Only {usable:,} of {len(means):,} replicates of {name} succeeded for "
            f"{finished.analysis.outcome!r}, too few to summarise. {reason} "
            "`replicates: 0` gives the point estimates and the diagnostics."
        )


def summary_rows(draws: Draws, config: Config) -> Iterator[dict[str, Any]]:
    for (name, measure), pair in draws.by_estimator_and_measure.items():
        yield _row(draws.analysis, name, measure, pair, draws.clusters, config) | {
            "n": draws.n
        }


def difference_rows(every: list[Draws], config: Config) -> Iterator[dict[str, Any]]:
    """Each pair of levels, replicate by replicate. For ratios, a ratio of ratios."""
    for reference, other in combinations(every, 2):
        a, b = reference.analysis, other.analysis
        if not a.subgroup_column or (a.outcome, a.subgroup_column) != (
            b.outcome,
            b.subgroup_column,
        ):
            continue
        clusters = min(filter(None, (reference.clusters, other.clusters)), default=None)
        for (name, measure), own in other.by_estimator_and_measure.items():
            if measure not in MEANS:
                base = reference.by_estimator_and_measure[name, measure]
                pair = own[0] - base[0], own[1] - base[1]
                yield _row(b, name, measure, pair, clusters, config) | {
                    "reference": a.subgroup
                }


def _row(
    analysis: Analysis,
    estimator: str,
    measure: str,
    pair: tuple[float, Floats],
    clusters: float | None,
    config: Config,
) -> dict[str, Any]:
    result = interval(
        measure, *pair, se=config.se, level=config.level, clusters=clusters
    )
    return {
        "outcome": analysis.outcome,
        "subgroup": analysis.subgroup,
        "estimator": estimator,
        "estimand": config.estimand,
        "measure": measure,
        **vars(result),
    }
