"""Which arm is the treated one, and what the outcome is."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from dips.config.choices import inferred_family
from dips.config.lookup import of_outcome
from dips.config.settings import CleanSettings
from dips.core.naming import tidy
from dips.core.records import Flags, Floats, FollowUp, Integers
from dips.errors import DipsError, listing, suggestion
from dips.extract.columns.categories import level_key, truth
from dips.extract.columns.column import Column
from dips.extract.doubts.missing_codes import likely_missing_codes
from dips.extract.doubts.screening import as_values
from dips.extract.table import Table, number_text
from dips.method.outcomes import kind_of
from dips.method.outcomes.base import CodedOutcome


class TooLittleError(DipsError):
    """An outcome with nothing to analyse, which is to be expected of some controls."""


@dataclass(frozen=True)
class Outcome:
    name: str
    family: str
    values: Floats
    event: str = ""
    times: tuple[str, ...] = ()  # the columns of its follow-up
    follow_up: FollowUp | None = None
    person_time: Floats | None = None
    in_days: bool = False
    is_control: bool = False
    levels: tuple[str, ...] = ()  # if one of them is the event


def code_treatment(
    column: Column, treated: str | None, table: Table
) -> tuple[Floats, tuple[str, str]]:
    """1 for treated, 0 for control, and the (control, treated) labels."""
    column = column.as_category()
    if len(column.levels) != 2:
        fix = (
            "Keep the rows of two arms, or list the other values under "
            f"`missing_values: {{{column.name}: [...]}}` to drop their rows."
            if len(column.levels) > 2
            else (
                "The extract must hold both arms; if a blank means untreated, fill"
                " it in."
            )
        )
        raise DipsError(
            f"the treatment {column.name!r} should have two values, but has "
            f"{len(column.levels):,} ({listing(column.levels) or 'all missing'})."
            f"{_lone_values(column, table)} {fix}"
        )
    at = positive_level(column, treated, "treated")
    return _indicator(column, at), (column.levels[1 - at], column.levels[at])


def _lone_values(column: Column, table: Table) -> str:
    """A sentence on where the values of single rows are, as a total's would be."""
    positions = np.where(column.present, column.values, len(column.levels)).astype(int)
    lone = column.present & (np.bincount(positions)[positions] == 1)
    if not 0 < lone.sum() <= len(column.levels) - 2 or lone.mean() > 0.1:
        return ""
    return (
        f" Some are in one row only ({table.locate(lone)}): delete any row that is a "
        "total, a second header or a note."
    )


def code_outcome(
    column: Column, settings: CleanSettings, table: Table, *, vouched: bool
) -> Outcome:
    """`vouched` is whether the config says that its numbers are all real."""
    name = column.name
    family, event = of_outcome(settings.family, name), of_outcome(settings.event, name)
    distinct, counts = np.unique(column.values[column.present], return_counts=True)
    if len(distinct) < 2:
        state = "never varies" if len(distinct) else "is missing in every row"
        raise TooLittleError(
            f"the outcome {name!r} {state}. Check `outcome` and `missing_values`; if "
            "a blank means no event, fill it in."
        )
    # One `event` for several outcomes is meant for those that have that value.
    shared = isinstance(settings.event, str) and settings.has_several_outcomes
    if shared and (
        len(distinct) > 2 or not matching_levels(column.as_category(), event)
    ):
        event = None
    if column.kind == "number" and not vouched:
        _refuse_coded_gaps(column, distinct, counts, table)
    kind = family or inferred_family(two_valued=len(distinct) == 2 or bool(event))
    coded = kind_of(kind).code(_OutcomeColumn(column, family, event, table))
    return Outcome(name, kind, coded.values, coded.event)


def _refuse_coded_gaps(
    column: Column, distinct: Floats, counts: Integers, table: Table
) -> None:
    """Two values and some codes are a binary outcome, and their mean is nonsense."""
    codes = likely_missing_codes(distinct, counts)
    if codes and len(distinct) - len(codes) == 2:
        listed = ", ".join(map(number_text, codes))
        raise DipsError(
            f"the outcome {column.name!r} has two values and also {as_values(codes)} "
            f"({table.locate(np.isin(column.values, codes))}), like codes for no "
            f"answer. If so, set `missing_values: {{{column.name}: [{listed}]}}`; if "
            "they are real, list the column under `numeric`."
        )


@dataclass(frozen=True)
class _OutcomeColumn:
    column: Column
    declared_family: str | None
    event: str | None
    table: Table

    def as_event(self) -> CodedOutcome:
        column = self.column.as_category()
        distinct = len(np.unique(column.values[column.present]))
        if distinct > 2:
            raise DipsError(
                f"the outcome {column.name!r} should have two values, since it is"
                f" binomial or has an `event`, but has {distinct:,}"
                f" ({listing(column.levels)}).{_lone_values(column, self.table)}"
                " Recode it, list values under `missing_values`, or remove that key."
            )
        at = positive_level(column, self.event, "event")
        return CodedOutcome(_indicator(column, at), column.levels[at])

    def as_numbers(self) -> Floats:
        return _as_numbers(self.column, self.declared_family, self.event)

    def refuse(self, rows: Flags, fault: str, fix: str) -> None:
        if rows.any():
            places = self.table.locate(rows)
            raise DipsError(
                f"the outcome {self.column.name!r} {fault} ({places}). {fix}"
            )


def _as_numbers(column: Column, family: str | None, event: str | None) -> Floats:
    if column.kind == "number" and event is None:
        return column.values
    if column.kind != "date" and len(np.unique(column.values[column.present])) == 2:
        column = column.as_category()
        return _indicator(column, positive_level(column, event, "event"))
    if event is not None:
        raise DipsError(f"`event` has no meaning for a {family} outcome. Remove it.")
    codes = column.codes or column.levels
    numeric = codes and all(re.fullmatch(r"-?[\d.]+", code) for code in codes)
    if numeric and family:
        positions = np.where(column.present, column.values, -1).astype(int)
        return np.array([*map(float, codes), np.nan])[positions]
    holds = "dates" if column.kind == "date" else listing(column.levels)
    advice = (
        " To analyse its codes as numbers, set `family: gaussian`." if numeric else ""
    )
    raise DipsError(
        f"the outcome {column.name!r} should hold numbers or two values, but holds "
        f"{holds}. Recode it, or list values under `missing_values`.{advice}"
    )


def _indicator(column: Column, level: int) -> Floats:
    return np.where(column.present, column.values == level, np.nan)


def positive_level(column: Column, declared: str | None, key: str) -> int:
    if declared is None:
        # A file's labels and its codes must not disagree, as 0 = "Yes" would.
        answers = {
            [*map(truth, names)].index(True)
            for names in (column.levels, column.codes)
            if set(map(truth, names)) == {True, False}
        }
        if len(answers) == 1:
            return answers.pop()
        raise DipsError(
            f"column {column.name!r} is coded {listing(column.levels)}, which does not "
            f"say which is which. Set `{key}` to one of them."
        )
    matching = matching_levels(column, declared)
    if len(matching) != 1:
        raise DipsError(
            f"`{key}` is {declared!r}, but should name one of the values of "
            f"{column.name!r}: {listing(column.levels)}."
            + suggestion(declared, column.levels)
        )
    return matching.pop()


def matching_levels(column: Column, declared: str) -> set[int]:
    """The levels that a config value names: as written, or failing that in meaning."""

    def as_number(text: str) -> str | None:
        is_number = re.fullmatch(r"[+-]?\d+(\.\d*)?", text.strip())
        return number_text(float(text)) if is_number else None

    for reading in tidy, level_key, as_number, truth:
        wanted = reading(declared)
        found = {
            at
            for names in (column.levels, column.codes)
            for at, name in enumerate(names)
            if wanted is not None
            and reading(name) == wanted
            # With codes 1 and 2, "yes" does not mean 1.
            and (reading is not truth or None not in map(truth, names))
        }
        if found:
            return found
    return set()
