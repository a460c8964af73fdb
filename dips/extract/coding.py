"""This module codes the treatment column as 0 or 1, and an outcome as numbers.

It settles which value means treated, and which value of a binary outcome is the event.
`follow_up/` codes the outcomes that have follow-up times.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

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
    """This error says that an outcome never varies, or has no events to analyse.

    That is to be expected of some negative control outcomes, which are then left out
    with a warning. For any other outcome it stops the run.
    """


@dataclass(frozen=True)
class Outcome:
    """This record holds one outcome, coded as a number for each row of the extract."""

    name: str
    family: str
    values: Floats
    event: str = ""  # the label of the value that is coded 1
    times: tuple[str, ...] = ()  # the names of its follow-up columns
    follow_up: FollowUp | None = None
    person_time: Floats | None = None
    time_unit: str = ""  # of its follow-up, if that is known
    whole_time: Floats | None = None  # its follow-up, before any horizon cuts it
    event_code: str = ""  # the event's code, in a file with value labels
    is_control: bool = False  # whether it is a negative control outcome
    levels: tuple[str, ...] = ()  # the column's levels, if one of them is the event
    # If it comes from chart review: its surrogates' names, and that of any chances.
    surrogates: tuple[str, ...] = ()
    chances: str = ""
    # In a built cohort: the rows that are not at risk of it, by their step in the flow.
    excluded: dict[str, Flags] = field(default_factory=dict)


def code_treatment(
    column: Column, treated: str | None, table: Table
) -> tuple[Floats, tuple[str, str]]:
    """Code the treatment column as 1 for treated and 0 for control.

    The arms' labels are returned too, as (control, treated). A column that does not
    have exactly two values is refused.
    """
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
    """Return a sentence, for an error message, that locates values seen only once.

    Such a value in a two-valued column is often a row of totals or a second header. The
    result is empty unless those rows are few and at least two other values remain.
    """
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
    """Code an outcome column as numbers, inferring its family if the config has none.

    `vouched` is whether the config lists the column under `numeric`, which says that
    none of its numbers is a code for missing.
    """
    name = column.name
    family, event = of_outcome(settings.family, name), of_outcome(settings.event, name)
    distinct, counts = np.unique(column.values[column.present], return_counts=True)
    if len(distinct) < 2:
        state = "never varies" if len(distinct) else "is missing in every row"
        raise TooLittleError(
            f"the outcome {name!r} {state}. Check `outcome` and `missing_values`; if "
            "a blank means no event, fill it in."
        )
    # An `event` shared by several outcomes applies only to binary ones that have it.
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
    """Refuse an outcome that has two real values and also likely codes for missing.

    An outcome of 0, 1 and 9 is really binary, and the mean of those numbers would be
    nonsense.
    """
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
    """This class reads an outcome's column either as a 0/1 event or as numbers.

    Each kind of outcome in `dips.method.outcomes` asks for the reading that it needs.
    """

    column: Column
    declared_family: str | None
    event: str | None
    table: Table

    def as_event(self) -> CodedOutcome:
        """Code a two-valued outcome as 1 for the event and 0 otherwise."""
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
        """Refuse the outcome if any rows are marked, giving the fault and the rows."""
        if rows.any():
            places = self.table.locate(rows)
            raise DipsError(
                f"the outcome {self.column.name!r} {fault} ({places}). {fix}"
            )


def _as_numbers(column: Column, family: str | None, event: str | None) -> Floats:
    """Return an outcome column as numbers, or refuse it if it cannot be read so.

    Two categories become 0 and 1. Categories with numeric codes become those codes, but
    only if the config gives a `family`.
    """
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
    """Return 1 where a column has the given level, 0 elsewhere, and NaN if missing."""
    return np.where(column.present, column.values == level, np.nan)


def positive_level(column: Column, declared: str | None, key: str) -> int:
    """Return the position of the level that means treated, or that means the event.

    `declared` is the value of the config key `key`, which is "treated" or "event".
    Without that value the levels must speak for themselves, as yes/no or 1/0 do.
    """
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
    """Return the positions of a column's levels that a value in the config names.

    The value is compared with labels and codes as it is written. Failing that, it is
    compared ignoring case, then as a number ("1.0" names 1), and then as a yes or a no
    ("yes" names TRUE).
    """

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
