"""This module turns an analysis's replicates into estimates with intervals.

It works on one imputed copy at a time, and `pooling.py` combines the copies.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dips.core.records import Analysis, CompletedAnalysis, Floats
from dips.errors import DipsError
from dips.method.inference.intervals import interval, too_few
from dips.method.outcomes import kind_of
from dips.method.outcomes.measures import Measure
from dips.outputs.estimates.estimate import Estimate

if TYPE_CHECKING:
    from dips.config.keys import Config


def complete_df(n: int, clusters: float | None, student_df: float | None) -> float:
    """Return the complete-data degrees of freedom that Rubin's rules need.

    They are those of one imputed copy's standard error: n - 2, or the effective number
    of clusters minus 1, but no more than any `student_df` that the estimator gives.
    """
    return max(min(clusters - 1 if clusters else n - 2, student_df or n), 1)


@dataclass(frozen=True)
class Draws:
    """Draws are a point estimate and its perturbation replicates.

    They belong to one estimator and one measure, such as the risk difference, in one
    analysis. A ratio's draws are on the log scale.
    """

    analysis: Analysis
    estimator: str
    measure: Measure
    point: float
    replicates: Floats
    n: int
    effective_clusters: float | None
    student_df: float | None  # if given, the interval is Student's, not percentiles
    reference: str = ""  # the subgroup that was subtracted, if any

    def minus(self, other: Draws) -> Draws:
        """Subtract another subgroup's estimate and replicates from this subgroup's.

        The subtraction is replicate by replicate. For a ratio it gives a ratio of
        ratios. The result takes the smaller of the two subgroups' degrees of freedom.
        """
        clusters = self.effective_clusters, other.effective_clusters
        return replace(
            self,
            point=self.point - other.point,
            replicates=self.replicates - other.replicates,
            effective_clusters=min(filter(None, clusters), default=None),
            student_df=min(
                filter(None, (self.student_df, other.student_df)), default=None
            ),
            reference=other.analysis.subgroup,
        )

    @property
    def df(self) -> float:
        return complete_df(self.n, self.effective_clusters, self.student_df)

    def with_interval(self, config: Config) -> Estimate:
        """Return the estimate with its standard error, interval and p-value."""
        found = interval(
            self.measure,
            self.point,
            self.replicates,
            se=config.se,
            level=config.level,
            clusters=self.effective_clusters,
            student_df=self.student_df,
        )
        return Estimate(
            **vars(found),
            outcome=self.analysis.outcome,
            subgroup=self.analysis.subgroup,
            estimator=self.estimator,
            estimand=config.estimand,
            measure=self.measure.name,
            family=self.analysis.family,
            n=self.n,
            reference=self.reference,
        )


def draws_of(completed: CompletedAnalysis) -> Iterator[Draws]:
    """Yield the point estimate and replicates of each estimator, for each measure."""
    for name in completed.points:
        _require_enough(completed, name)
        for measure in kind_of(completed.cohort.family).measures:
            yield draws_of_measure(completed, name, measure)


def draws_of_measure(
    completed: CompletedAnalysis, name: str, measure: Measure
) -> Draws:
    """Compute one measure, such as the ratio, from an estimator's results in each arm.

    This is done for the point estimate and for each replicate. All are NaN if the
    measure is undefined, as a ratio is when an arm has no events.
    """
    cohort, point = completed.cohort, completed.points[name]
    if measure.quantity is None:
        means = completed.replicates.means.get(name, np.empty((0, 2)))
        pairs = np.vstack([[point.control, point.treated], means])
    else:
        pairs = quantities_of(completed, name)[:, :, measure.quantity]
    values = measure.on_working_scale(pairs)
    if not all(measure.is_defined(cohort.outcomes_seen(arm)) for arm in cohort.arms):
        values[:] = np.nan
    return Draws(
        completed.analysis,
        name,
        measure,
        float(values[0]),
        values[1:],
        cohort.n,
        completed.diagnostics.effective_clusters,
        point.degrees_of_freedom,
    )


def quantities_of(completed: CompletedAnalysis, name: str) -> Floats:
    """Stack an estimator's time-to-event quantities, such as the points of its curves.

    The shape is (1 + replicates, arm, quantity), with the point estimate first.
    """
    point = completed.points[name].more
    assert point is not None
    return np.array([point, *completed.replicates.more.get(name, ())])


def _require_enough(completed: CompletedAnalysis, name: str) -> None:
    """Raise an error if too many of an estimator's replicates failed.

    A subgroup or a negative control is exempt, and is left without an interval.
    """
    means = completed.replicates.means.get(name, np.empty((0, 2)))
    usable, analysis = int(np.isfinite(means).all(axis=1).sum()), completed.analysis
    if len(means) and too_few(usable, len(means)) and not analysis.is_optional:
        reason = next(filter(None, completed.replicates.failures[name]))
        raise DipsError(
            f"Only {usable:,} of {len(means):,} replicates of {name} succeeded for "
            f"{analysis.outcome!r}, too few to summarise. {reason} "
            "`replicates: 0` gives the point estimates and the diagnostics."
        )
