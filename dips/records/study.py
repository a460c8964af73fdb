"""A study's analyses, from their planning to their completion."""

from dataclasses import dataclass

from dips.records.diagnostic import Diagnostics
from dips.records.numerical import (
    ArmMeans,
    Cohort,
    Fitted,
    FlowStep,
    Replicates,
    Smoothed,
    Transformed,
)

EVERYONE = "all"  # the subgroup that is the whole cohort


@dataclass(frozen=True)
class Skipped:
    """Stands in for every later result of a subgroup that could not be fitted."""

    reason: str


@dataclass(frozen=True)
class Analysis:
    """One outcome in one subgroup, as `clean` found it."""

    outcome: str
    subgroup: str
    family: str
    flow: tuple[FlowStep, ...]
    event: str = ""
    subgroup_column: str = ""
    skipped: str = ""  # why it cannot be fitted
    n: int = 0
    p: int = 0
    horizon: float = 0.0  # of a time to an event
    times: tuple[str, ...] = ()  # the columns of its follow-up
    digest: str = ""  # of the cohort's content, where it is cached

    @property
    def in_subgroup(self) -> bool:
        return self.subgroup != EVERYONE

    @property
    def key(self) -> dict[str, str]:
        """The first two columns of every table."""
        return {"outcome": self.outcome, "subgroup": self.subgroup}


@dataclass(frozen=True)
class Manifest:
    """Everything `clean` learnt, but for the rows themselves."""

    analyses: tuple[Analysis, ...]
    arm_labels: tuple[str, str]
    covariates: dict[str, str]  # the inferred type of each
    pooled_levels: dict[str, list[str]]
    merged_spellings: dict[str, dict[str, list[str]]]  # by column, and then by level
    warnings: tuple[str, ...]
    shareable_warnings: tuple[str, ...]  # the same, without patients' values or rows
    input_sha256: str | None = None


@dataclass(frozen=True)
class CompletedAnalysis:
    """An analysis with the products of all its stages, under their names."""

    analysis: Analysis
    cohort: Cohort
    fitted: Fitted
    axes: Transformed
    smoothed: Smoothed
    points: dict[str, ArmMeans]
    diagnostics: Diagnostics
    replicates: Replicates

    @property
    def flow(self) -> tuple[FlowStep, ...]:
        if self.cohort.trimmed is None:
            return self.analysis.flow
        *earlier, last = self.analysis.flow
        control, treated = self.cohort.arm_sizes
        return *earlier, self.cohort.trimmed, FlowStep(last.step, treated, control)
