"""This module defines the keys that describe the hospital's tables and the cohort."""

# ruff: noqa: RUF012 (pydantic copies mutable defaults)

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dips.config.types import (
    DateOrder,
    Days,
    Delimiter,
    Differences,
    Encoding,
    HeaderRow,
    Strict,
    Text,
    Texts,
    Window,
    Windows,
    Word,
)


class Block(Strict):
    """A block is a mapping within the config. A key that is null takes its default."""

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value is not None}


class TableFile(Block):
    """These keys name a table's file, and say how to read it."""

    file: Text
    sheet: Text | None = None
    header_row: HeaderRow | None = None
    encoding: Encoding | None = None
    delimiter: Delimiter | None = None


class TableOfPatients(TableFile):
    """A table of patients has a column of their IDs, and may have dates."""

    id: Text
    date_order: DateOrder | None = None


class CodeTable(TableOfPatients):
    """This is one entry under `codes`, which names a long table of patients' codes."""

    code: Text | Annotated[list[Text], Field(min_length=1)]
    date: Text | None = None
    name: Text | None = None
    system: Text | None = None
    separator: Annotated[str, Field(min_length=1)] | None = None
    merge: Differences = []
    keep_apart: Differences = []
    undated: Annotated[Literal["drop", "keep"], Word] | None = None
    end: Text | None = None
    days_supply: Text | None = None
    lookback_days: Windows | None = None

    @field_validator("keep_apart")
    @classmethod
    def _not_merged_too(cls, names: list[str], info: ValidationInfo) -> list[str]:
        if both := [name for name in names if name in info.data.get("merge", [])]:
            raise ValueError(f"{both[0]} is under `merge` too. Remove it from one")
        return names


class CodeGroup(Block):
    """This is one entry under `code_groups`. A plain list stands for its `codes`."""

    codes: Annotated[Texts, Field(min_length=1)]
    table: Texts = []
    descendants: bool | None = None  # unset is no, with a warning if it matters
    exclude: Texts = []
    lookback_days: Window | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_only_codes(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"codes": given}


class CodeNames(TableFile):
    """This is `code_names`, a table that gives each code's name."""

    code: Text
    name: Text
    table: Texts = []


class CodeHierarchy(TableFile):
    """This is `code_hierarchy`, a table of pairs of a code and one below it."""

    ancestor: Text
    descendant: Text
    complete: bool = False


class Persons(TableOfPatients):
    """This is the table that has one row for each person."""

    birth: Text | None = None


class Observation(TableOfPatients):
    """This is the table of the periods in which each person's care was recorded."""

    start: Annotated[Texts, Field(min_length=1)]  # of several, the latest counts
    end: Annotated[Texts, Field(min_length=1)]  # and here the earliest
    gap_days: Days = 0


class Deaths(TableOfPatients):
    """This is the table of dates of death."""

    date: Text
    late_days: Days = 0  # for which a death after the end of observation still counts


class CohortKeys(Block):
    """These are the keys under `cohort`. docs/cohorts.md describes each."""

    persons: Persons
    observation: Observation
    deaths: Deaths | None = None
    treated: Text
    comparator: Text
    outcomes: Annotated[Texts, Field(min_length=1)]
    washout_days: Days = 365
    common_period: bool = False
    prior_outcome: Annotated[Literal["exclude", "keep"], Word] = "exclude"
    risk_start_day: Days = 1
    follow: Annotated[Literal["intention_to_treat", "on_treatment"], Word] = (
        "intention_to_treat"
    )
    gap_days: Days = 30
    grace_days: Days = 0
