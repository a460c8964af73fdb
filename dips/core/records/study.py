"""This module defines the records that describe a study and each of its analyses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dips.core.records.diagnostic import Diagnostics
from dips.core.records.numerical import (
    ArmMeans,
    Cohort,
    Fitted,
    Flags,
    FlowStep,
    Integers,
    Replicates,
    Smoothed,
    Transformed,
)

EVERYONE = "all"  # the subgroup that is the whole cohort


@dataclass(frozen=True)
class Skipped:
    """This takes the place of the results of an analysis that could not be fitted."""

    reason: str


def first_skipped(products: Iterable[Any]) -> Skipped | None:
    """Return the first of these results that is `Skipped`, or None if none is."""
    return next((each for each in products if isinstance(each, Skipped)), None)


@dataclass(frozen=True)
class Analysis:
    """An analysis is one outcome in one subgroup and, with imputed data, one copy.

    This record holds what `clean` found out about it, but no patient's values.
    """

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
    time_unit: str = ""  # of its follow-up, such as "days", if that is known
    median_time: float = 0.0  # of its follow-up, before any horizon cuts it
    event_code: str = ""  # in a file with value labels
    events: int = 0  # the patients with the event, by any horizon; never published
    surrogates: tuple[str, ...] = ()  # if any outcome is unknown for want of a review
    reviewed: tuple[int, ...] = ()  # if so, by arm; never published
    is_control: bool = False  # a negative one
    is_built: bool = False  # whether `cohort` made its outcome and follow-up
    copy: int = 0  # its number among imputed copies, which start at 1
    digest: str = ""  # of the cohort's content, where it is cached
    # How many of the flow's steps, after the first, are the same for every outcome:
    # the rules of `cohort`, and the conditions of `eligible`.
    eligibility_steps: int = 0

    @property
    def in_subgroup(self) -> bool:
        return self.subgroup != EVERYONE

    @property
    def is_optional(self) -> bool:
        """Return whether the study goes on if this analysis cannot be fitted.

        That is so for a subgroup and for a negative control.
        """
        return self.in_subgroup or self.is_control

    @property
    def key(self) -> dict[str, str]:
        """Return the outcome and subgroup, which start a published table's rows."""
        return {"outcome": self.outcome, "subgroup": self.subgroup}


@dataclass(frozen=True)
class CodeCounts:
    """This counts the records of one code table that were used, or left out and why.

    From `too_late` on, a record counts once for each row that its patient has in the
    extract.
    """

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
    # What `file` matched, if it is a glob, and the marks at which cells were split.
    files: list[str] = field(default_factory=list)
    separators: list[str] = field(default_factory=list)
    of_strangers: int = 0  # those of `of_others` whose ID nobody at all has


@dataclass(frozen=True)
class Entries:
    """This is what the cohort rule makes: who entered, when, and what followed.

    The patients are in order of ID. A day counts from 1970 if `are_dates`.
    """

    person: Integers  # each one's row in the table of persons
    is_treated: Flags
    index_day: Integers
    are_dates: bool
    # By outcome. The status is CENSORED, EVENT or COMPETING, or a key of `NOT_AT_RISK`.
    status: dict[str, Integers]
    days: dict[str, Integers]
    steps: tuple[FlowStep, ...]  # the exposed, and then those whom each rule left out
    irregular: dict[str, int]  # the counts of odd records, by what was done with them
    warnings: tuple[str, ...]
    shareable_warnings: tuple[str, ...]


@dataclass(frozen=True)
class Manifest:
    """A manifest lists a study's analyses and all that `clean` learnt, without rows."""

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
    code_counts: tuple[str, ...] = ()  # the covariates that count each patient's codes
    notes: tuple[str, ...] = ()  # which are no warnings, and can be shared
    code_groups: dict[str, list[str]] = field(default_factory=dict)  # as table:code
    has_earlier_history: bool = False  # whether any is from before the look-back
    irregular: dict[str, int] = field(default_factory=dict)  # as in `Entries`
    # The SHA-256 of each table that is not under `codes`, by its key in the config.
    tables: dict[str, str | None] = field(default_factory=dict)
    surrogates: dict[str, str] = field(default_factory=dict)  # the type of each

    def of_files(
        self, sha256s: Sequence[str | None], others: Iterable[str]
    ) -> "Manifest":
        """Return the manifest with the checksums of the extract and of every table.

        The code tables' come first, and then those of the `others`, by key.
        """
        extract, *rest = sha256s
        codes = [replace(each, sha256=rest.pop(0)) for each in self.codes]
        tables = dict(zip(others, rest, strict=True))
        return replace(self, input_sha256=extract, codes=tuple(codes), tables=tables)


@dataclass(frozen=True)
class CompletedAnalysis:
    """This holds one analysis together with the output of each of its stages."""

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
        """Return the steps of the cohort flow, with a step for any trimming."""
        if self.cohort.trimmed is None:
            return self.analysis.flow
        *earlier, last = self.analysis.flow
        control, treated = self.cohort.arm_sizes
        return *earlier, self.cohort.trimmed, FlowStep(last.step, treated, control)
