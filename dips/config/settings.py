"""This module lists the config keys that each stage may read, with their types.

`keys.py` defines and validates the keys. The classes here hold values that have passed
that validation, so a job needs no pydantic, which is slow to import.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypedDict

from dips.config.lookup import first_horizons, table_name
from dips.core.stage import Settings

# The end, or the start and the end. Of a list of ends, the first filled one counts.
FollowUpKey = list[str | list[str]]


Windows = int | str | list[int | str]  # each is a number of days, or "all"


class FileKeys(TypedDict):
    """These keys name a table's file, and say how to read it."""

    file: str
    sheet: str | None
    header_row: int | None
    encoding: str | None
    delimiter: str | None


class PatientTableKeys(FileKeys):
    """These are the keys of every table of patients."""

    id: str
    date_order: str | None


class CodeTableKeys(PatientTableKeys):
    """These are the keys of one entry under `codes`."""

    code: str | list[str]
    date: str | None
    name: str | None
    system: str | None
    separator: str | None
    merge: list[str]
    keep_apart: list[str]
    undated: str | None
    end: str | None
    days_supply: str | None
    lookback_days: Windows | None


class GroupKeys(TypedDict):
    """These are the keys of one entry under `code_groups`."""

    codes: list[str]
    table: list[str]
    descendants: bool | None
    exclude: list[str]
    lookback_days: int | str | None


class NamesKeys(FileKeys):
    """These are the keys of `code_names`."""

    code: str
    name: str
    table: list[str]


class HierarchyKeys(FileKeys):
    """These are the keys of `code_hierarchy`."""

    ancestor: str
    descendant: str
    complete: bool


class PersonsKeys(PatientTableKeys):
    """These are the keys of the cohort's `persons`."""

    birth: str | None


class ObservationKeys(PatientTableKeys):
    """These are the keys of the cohort's `observation`."""

    start: list[str]
    end: list[str]
    gap_days: int


class DeathsKeys(PatientTableKeys):
    """These are the keys of the cohort's `deaths`."""

    date: str
    late_days: int


class CohortRules(TypedDict):
    """These are the keys under `cohort`."""

    persons: PersonsKeys
    observation: ObservationKeys
    deaths: DeathsKeys | None
    treated: str
    comparator: str
    outcomes: list[str]
    washout_days: int
    common_period: bool
    prior_outcome: str
    risk_start_day: int
    follow: str
    gap_days: int
    grace_days: int


@dataclass(frozen=True)
class FileSettings(Settings):
    """These keys say how to split a file into a table of cells."""

    sheet: str | None
    header_row: int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    max_memory_gb: float
    method_version: int


@dataclass(frozen=True)
class TableSettings(Settings):
    """These keys name the hospital's long tables, and say how to read them."""

    max_memory_gb: float
    method_version: int
    date_order: str | None
    time_zone: str | None
    codes: list[CodeTableKeys]
    code_groups: dict[str, GroupKeys]
    code_names: NamesKeys | None
    code_hierarchy: HierarchyKeys | None

    def for_file(self, keys: FileKeys, decimal: str | None = None) -> FileSettings:
        """Return the settings with which to read one table's file."""
        return FileSettings(
            sheet=keys["sheet"],
            header_row=keys["header_row"],
            encoding=keys["encoding"],
            delimiter=keys["delimiter"],
            decimal=decimal,
            max_memory_gb=self.max_memory_gb,
            method_version=self.method_version,
        )


@dataclass(frozen=True)
class CohortSettings(TableSettings):
    """These are the config keys that the cohort rule may read."""

    cohort: CohortRules | None
    negative_controls: list[str]
    study_end: str | None

    def as_needed(self) -> Self:
        """Return these settings less whatever cannot change who is in the cohort.

        So a new look-back, or a new code group for a covariate, does not rebuild it.
        """
        rules = self.cohort
        roles = (
            [rules["treated"], rules["comparator"], *rules["outcomes"]] if rules else []
        )
        groups = {
            name: group | {"lookback_days": None}
            for name, group in self.code_groups.items()
            if name in (*roles, *self.negative_controls)
        }
        named = [group["table"] for group in groups.values()]
        tables = [
            table | {"lookback_days": None}
            for table in self.codes
            if any(not own or table_name(table) in own for own in named)
        ]
        return replace(self, code_groups=groups, codes=tables)

    @property
    def other_files(self) -> dict[str, str]:
        """Map the key of each table that is not under `codes` to its file."""
        rules = self.cohort
        tables: dict[str, FileKeys | None] = {
            "persons": rules and rules["persons"],
            "observation": rules and rules["observation"],
            "deaths": rules and rules["deaths"],
            "code_names": self.code_names,
            "code_hierarchy": self.code_hierarchy,
        }
        return {key: table["file"] for key, table in tables.items() if table}

    @property
    def table_files(self) -> list[str]:
        """List the files of the code tables, and then of the other tables.

        A table has one entry, which may be a glob: `paths_named` lists its files.
        """
        return [*(table["file"] for table in self.codes), *self.other_files.values()]


@dataclass(frozen=True)
class CleanSettings(CohortSettings, FileSettings):
    """These keys say how to read the extract, and what role each column has."""

    input: str | None
    treatment: str
    treated: str | None
    outcome: list[str]
    event: str | dict[str, str] | None
    family: str | dict[str, str] | None
    follow_up: FollowUpKey | dict[str, FollowUpKey] | None
    time_unit: str | dict[str, str] | None
    censored: list[str] | dict[str, list[str]]
    horizon: float | dict[str, float] | None
    competing: list[str] | dict[str, list[str]]
    censoring: str
    missing_outcome: str
    surrogates: list[str] | dict[str, list[str]]
    review_probability: str | dict[str, str] | None
    covariates: list[str]
    derived: dict[str, str]
    eligible: list[str]
    index_date: str | None
    lookback_days: Windows
    min_patients: int
    exclude: list[str]
    categorical: list[str]
    numeric: list[str]
    multi_select: list[str]
    always_adjust: list[str]
    interactions: list[list[str]]
    missing_values: list[str] | dict[str, list[str]]
    missing: str
    rare_level: int
    id: str | None
    cluster: str | list[str] | None
    sampling_weights: str | None
    subgroups: list[str]
    imputation: str | None
    models: str
    solver: str
    labels: dict[str, str]

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        """Build the settings with the first horizon. Later ones are run as variants."""
        first = first_horizons(values["horizon"])
        return super().from_values({**values, "horizon": first})

    @property
    def study_end_column(self) -> str | None:
        """Return `study_end` if it names a column, and is not one date for everyone."""
        return None if (self.study_end or "0")[0].isdigit() else self.study_end

    @property
    def has_several_outcomes(self) -> bool:
        return bool(self.outcome[1:] or self.negative_controls)

    @property
    def files(self) -> list[str]:
        """List the paths of the extract, or "" if it is no file, and of the tables."""
        return [self.input or "", *self.table_files]

    @property
    def source(self) -> str:
        """Name the extract, to start a message about it."""
        if self.cohort:
            return f"the cohort from {self.cohort['persons']['file']}"
        return self.input or "the data frame"


@dataclass(frozen=True)
class TrimSettings(Settings):
    """These are the config keys that the trim rule may read."""

    trim: float | None
    estimand: str
    models: str


@dataclass(frozen=True)
class RidgeSettings(Settings):
    """These are the config keys that the ridge rule may read."""

    slopes: str
    preset: str
    method_version: int


@dataclass(frozen=True)
class LassoSettings(RidgeSettings):
    """These are the config keys that the adaptive_lasso rule may read."""

    criterion: str
    gamma: float | None
    folds: int
    fold_seed: int


@dataclass(frozen=True)
class BoostSettings(Settings):
    """These are the config keys that the boost rule may read."""

    folds: int
    fold_seed: int


@dataclass(frozen=True)
class EnsembleSettings(Settings):
    """These are the config keys that the ensemble rule may read."""

    folds: int
    fold_seed: int
    max_memory_gb: float


@dataclass(frozen=True)
class TransformSettings(Settings):
    """These are the config keys that the transform_scores rule may read."""

    estimand: str
    models: str
    method_version: int


@dataclass(frozen=True)
class KernelSettings(Settings):
    """Every stage that smooths the propensity reads these keys."""

    preset: str
    kernel_order: int
    estimand: str


@dataclass(frozen=True)
class SmoothSettings(KernelSettings):
    """These are the config keys that the smooth rule may read."""

    bandwidth: Literal["plugin", "cv"] | float


@dataclass(frozen=True)
class IpwSettings(Settings):
    """These are the config keys that the ipw rule may read."""

    estimators: list[str]
    estimand: str
    models: str
    method_version: int


@dataclass(frozen=True)
class DiagnoseSettings(KernelSettings):
    """These are the config keys that the diagnose rule may read."""

    headline: str
    models: str
    min_cell: int
    method_version: int


@dataclass(frozen=True)
class PerturbSettings(KernelSettings):
    """These are the config keys that the perturb rule may read."""

    seed: int
    hold_balancing: bool | Literal["auto"]
    models: str
    method_version: int
