"""A study's analyses, from their planning to their completion."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dips.core.records.diagnostic import Diagnostics
from dips.core.records.numerical import (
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
    """Stands in for every later result of an optional analysis that was not fitted."""

    reason: str


def first_skipped(products: Iterable[Any]) -> Skipped | None:
    return next((each for each in products if isinstance(each, Skipped)), None)


@dataclass(frozen=True)
class Analysis:
    """One outcome in one subgroup and any one imputed copy, as `clean` found it."""

    outcome: str
    subgroup: str
    family: str
    flow: tuple[FlowStep, ...]
    event: str = ""
    subgroup_column: str = ""
    skipped: str = ""  # why it cannot be fitted
    n: int = 0
    p: int = 0
    flags: int = 0  # those of the p terms that are kept sparse
    ones: int = 0  # in all the flags
    wide: bool = False
    iterative: bool = False
    patients_digest: str = ""  # as its cohort's
    horizon: float = 0.0  # of a time to an event
    times: tuple[str, ...] = ()  # the columns of its follow-up
    in_days: bool = False  # whether those are dates
    is_control: bool = False  # a negative one
    copy: int = 0  # its number among imputed copies, which start at 1
    digest: str = ""  # of the cohort's content, where it is cached

    @property
    def in_subgroup(self) -> bool:
        return self.subgroup != EVERYONE

    @property
    def is_optional(self) -> bool:
        """Whether the study goes on if it cannot be fitted."""
        return self.in_subgroup or self.is_control

    @property
    def key(self) -> dict[str, str]:
        """The first two columns of every table."""
        return {"outcome": self.outcome, "subgroup": self.subgroup}


@dataclass(frozen=True)
class CodeCounts:
    """What became of one code table's records. One whose patient has several rows in
    the extract is counted, from `too_late` on, once for each."""

    name: str
    is_dated: bool
    sha256: str | None
    records: int = 0
    of_others: int = 0  # whose ID is not in the extract
    incomplete: int = 0  # without a code or a date
    too_late: int = 0
    too_early: int = 0
    used: int = 0
    codes: int = 0  # that are adjusted for, in all tables of this name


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
    codes: tuple[CodeCounts, ...] = ()
    has_ids: bool = False
    copies: int = 0  # imputed ones
    # By column, code, or column=value: from the config, or else from the file.
    labels: dict[str, str] = field(default_factory=dict)
    levels: dict[str, list[str]] = field(default_factory=dict)  # of each category
    # The SHA-256 of each of the cleaned cohort's Parquet files, by its name.
    cleaned_files: dict[str, str] = field(default_factory=dict)

    def of_files(self, sha256s: Sequence[str | None]) -> "Manifest":
        """With the checksums of the extract, and then of each code table."""
        extract, *tables = sha256s
        codes = [replace(c, sha256=s) for c, s in zip(self.codes, tables, strict=True)]
        return replace(self, input_sha256=extract, codes=tuple(codes))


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
