"""From an analysis's replicates to its estimates, one imputed copy at a time."""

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
    """The degrees of freedom of one copy's SE."""
    return max(min(clusters - 1 if clusters else n - 2, student_df or n), 1)


@dataclass(frozen=True)
class Draws:
    """One estimator's value of one measure, on the working scale."""

    analysis: Analysis
    estimator: str
    measure: Measure
    point: float
    replicates: Floats
    n: int
    effective_clusters: float | None
    student_df: float | None
    reference: str = ""

    def less(self, other: Draws) -> Draws:
        """Replicate by replicate. For ratios, a ratio of ratios."""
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
    for name in completed.points:
        _require_enough(completed, name)
        for measure in kind_of(completed.cohort.family).measures:
            yield draws_of_measure(completed, name, measure)


def draws_of_measure(
    completed: CompletedAnalysis, name: str, measure: Measure
) -> Draws:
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
    """(1 + replicates, arm, quantity), the point estimate first."""
    point = completed.points[name].more
    assert point is not None
    return np.array([point, *completed.replicates.more.get(name, ())])


def _require_enough(completed: CompletedAnalysis, name: str) -> None:
    means = completed.replicates.means.get(name, np.empty((0, 2)))
    usable, analysis = int(np.isfinite(means).all(axis=1).sum()), completed.analysis
    if len(means) and too_few(usable, len(means)) and not analysis.is_optional:
        reason = next(filter(None, completed.replicates.failures[name]))
        raise DipsError(
            f"Only {usable:,} of {len(means):,} replicates of {name} succeeded for "
            f"{analysis.outcome!r}, too few to summarise. {reason} "
            "`replicates: 0` gives the point estimates and the diagnostics."
        )
