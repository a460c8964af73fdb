"""This module codes an outcome that has follow-up: a time to an event, or a rate.

It works out how long each patient was followed. For a time to an event, it also says
whether follow-up ended in the event, a competing event or censoring.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dips.config.choices import followed_kind
from dips.config.lookup import of_outcome
from dips.config.settings import CleanSettings
from dips.core.records import CENSORED, COMPETING, EVENT, Flags, Floats, FollowUp
from dips.errors import DipsError, Problems, listing, suggestion
from dips.extract.coding import (
    Outcome,
    TooLittleError,
    code_outcome,
    matching_levels,
    positive_level,
)
from dips.extract.columns.categories import truth
from dips.extract.columns.column import Column
from dips.extract.table import Table, number_text, words_in
from dips.method.outcomes import kind_of

_HOLDS = {"category": "text", "date": "dates", "number": "numbers"}
_OF_CENSORING = {"cnsr", "cens", "censor", "censored", "censoring", "alive", "survived"}


def code_followed(
    column: Column,
    times: list[Column],
    treated: Floats,
    settings: CleanSettings,
    table: Table,
    *,
    vouched: bool,
) -> Outcome:
    """Code an outcome together with its follow-up times.

    For a rate, the times are person-time. For a time to an event, follow-up is censored
    at the horizon, and the outcome is 1 if the event was seen by then. `vouched` is
    whether the config lists the column under `numeric`.
    """
    name, names = column.name, tuple(each.name for each in times)
    competing = of_outcome(settings.competing, name) or []
    family = of_outcome(settings.family, name)
    kind = followed_kind(family, competing=False)
    used = column.present & ~np.isnan(treated)
    time, in_days = _durations(times, used, table), times[0].kind == "date"
    if kind_of(kind).averaging == "rates":
        counts = code_outcome(column, settings, table, vouched=vouched)
        for arm, label in enumerate(("controls", "treated")):
            if (own := used & (treated == arm)).any() and not time[own].any():
                raise DipsError(
                    f"the {label} have no person-time in {listing(names)}. Check "
                    "`follow_up`."
                )
        return replace(
            counts, family=kind, times=names, person_time=time, in_days=in_days
        )
    status, event = _statuses(column.as_category(), competing, settings, table)
    kind = followed_kind(family, competing=bool((status == COMPETING).any()))
    horizon = of_outcome(settings.horizon, name)
    _refuse_far_horizon(name, horizon, time, treated, used)
    status[(time > horizon) | ~used] = CENSORED
    if not (status == EVENT).any():
        raise TooLittleError(
            f"the outcome {name!r} has no event by the `horizon` of {horizon:g}. Check "
            f"`event`, and that the horizon is in the units of {listing(names)}."
        )
    follow_up = FollowUp(
        np.minimum(time, horizon), status, horizon, settings.censoring == "covariates"
    )
    values = np.where(column.present, status == EVENT, np.nan)
    return Outcome(name, kind, values, event, names, follow_up, in_days=in_days)


def _durations(times: list[Column], used: Flags, table: Table) -> Floats:
    """Return each row's length of follow-up, or 0 for a row that is not analysed.

    `times` is one column of lengths, or the two columns of start and end. Missing and
    negative times are refused.
    """
    problems, kinds = Problems(), {each.kind for each in times}
    if "category" in kinds or len(kinds) > 1 or (len(times) == 1 and "date" in kinds):
        held = ", ".join(f"{each.name!r} holds {_HOLDS[each.kind]}" for each in times)
        raise DipsError(
            "`follow_up` should be one column of numbers, or [start, end] as two of "
            f"dates or of numbers, but {held}. Name other columns."
        )
    for each in times:
        if (gaps := used & ~each.present).any():
            problems.add(
                f"the `follow_up` column {each.name!r} has missing values "
                f"({table.locate(gaps)}). Fill them in: for a patient without the "
                "event, follow-up ends at the last contact."
            )
    time = times[-1].values - (times[0].values if times[1:] else 0.0)
    if (negative := used & (time < 0)).any():
        fault = f"{times[0].name!r} has negative times"
        if times[1:]:
            fault = f"{times[1].name!r} is before its start, {times[0].name!r}"
        problems.add(
            f"the `follow_up` column {fault} ({table.locate(negative)}). Correct or "
            "delete those rows."
        )
    problems.raise_any()
    # Floating-point error in end minus start must not cross the horizon or break a tie.
    return np.where(used, time.round(9) if times[1:] else time, 0.0)


def _statuses(
    column: Column, competing: list[str], settings: CleanSettings, table: Table
) -> tuple[np.ndarray, str]:
    """Return each row's status (event, competing or censored) and the event's label."""
    name, levels, rivals = column.name, column.levels, set()
    for value in competing:
        found = matching_levels(column, value)
        # A list shared by several outcomes applies only to those that have its values.
        if not found and (
            isinstance(settings.competing, dict) or not settings.has_several_outcomes
        ):
            raise DipsError(
                f"`competing` has {value!r}, but the values of {name!r} are "
                f"{listing(levels)}.{suggestion(value, levels)} Correct or remove it."
            )
        rivals |= found
    rest = [at for at in range(len(levels)) if at not in rivals]
    event = of_outcome(settings.event, name)
    if event is not None and not matching_levels(column, event):
        event = (
            None
            if isinstance(settings.event, str) and settings.has_several_outcomes
            else event
        )
    if event is not None and matching_levels(column, event) & rivals:
        raise DipsError(f"{event!r} is both the `event` and `competing`. Remove one.")
    if event is None and words_in(name) & _OF_CENSORING:
        raise DipsError(
            f"the outcome {name!r} may mark the censored, not the event. Set `event` "
            f"to the value that means the event: {listing(levels)}."
        )
    if len(rest) > 2:
        _refuse_unknown_codes(column, rest, event, table)
    own = replace(
        column,
        levels=[levels[at] for at in rest],
        codes=[column.codes[at] for at in rest] if column.codes else [],
    )
    nobody_censored = event is None and [*map(truth, own.levels)] == [True]
    if event is None and {*map(truth, own.levels)} <= {False}:
        raise TooLittleError(
            f"the outcome {name!r} has no event. Check `outcome` and `event`."
        )
    chosen = rest[0 if nobody_censored else positive_level(own, event, "event")]
    status = np.where(np.isin(column.values, [*rivals]), COMPETING, CENSORED)
    status[column.values == chosen] = EVENT
    return status, levels[chosen]


def _refuse_unknown_codes(
    column: Column, rest: list[int], event: str | None, table: Table
) -> None:
    """Refuse a time-to-event outcome, naming the values that cannot be interpreted.

    They are the values that mean neither the event, nor censoring, nor a competing
    event.
    """
    named = matching_levels(column, event) if event is not None else set()
    answers = {at: truth(column.levels[at]) for at in rest if at not in named}
    unknown = [
        at for at, answer in answers.items() if answer is None or (answer and named)
    ]
    unknown = unknown or [*answers]
    raise DipsError(
        f"the outcome {column.name!r} should have one value for the event and one for "
        f"censoring, but has {listing(column.levels[at] for at in unknown)} "
        f"({table.locate(np.isin(column.values, unknown))}). List other events under "
        "`competing`, and codes for unknown under `missing_values`."
    )


def _refuse_far_horizon(
    name: str, horizon: float, time: Floats, treated: Floats, used: Flags
) -> None:
    """Refuse a horizon that lies beyond the longest follow-up in either arm."""
    arms = [time[used & (treated == arm)] for arm in (0, 1)]
    if all(map(len, arms)):
        longest, label = min(
            zip(map(np.max, arms), ("controls", "treated"), strict=True)
        )
        if longest < horizon:
            raise DipsError(
                f"`horizon` is {horizon:g}, but for {name!r} none of the {label} is "
                f"followed past {number_text(round(longest, 3))}. Choose a horizon "
                "that many in both arms reach, in the units of `follow_up` (days, "
                "for dates)."
            )
