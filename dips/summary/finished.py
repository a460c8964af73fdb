"""One analysis with every stage done."""

from dataclasses import dataclass

from dips.records import (
    Analysis,
    ArmMeans,
    Cohort,
    Diagnostics,
    FlowStep,
    LassoFits,
    Replicates,
    RidgeFits,
    Smoothed,
    Transformed,
)


@dataclass(frozen=True)
class Finished:
    analysis: Analysis
    cohort: Cohort
    fits: tuple[RidgeFits, LassoFits] | None  # None for boosted models
    axes: Transformed
    smoothed: Smoothed
    points: dict[str, ArmMeans]
    replicates: Replicates
    diagnostics: Diagnostics

    @property
    def key(self) -> dict[str, str]:
        return {"outcome": self.analysis.outcome, "subgroup": self.analysis.subgroup}

    @property
    def flow(self) -> tuple[FlowStep, ...]:
        if self.cohort.trimmed is None:
            return self.analysis.flow
        *earlier, last = self.analysis.flow
        control, treated = self.diagnostics.arm_sizes
        return *earlier, self.cohort.trimmed, FlowStep(last.step, treated, control)
