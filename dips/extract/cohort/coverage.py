"""This module looks in a built cohort for signs that its tables do not cover its time.

Observation periods say when care could have been recorded, and not which years were
exported. If prescriptions start later than they do, old users look new. If diagnoses
stop earlier, or an outcome's codes are of only some years' coding system, time at risk
passes without events.
"""

import math
from collections.abc import Iterator

import numpy as np

from dips.config.lookup import of_outcome
from dips.config.settings import CleanSettings
from dips.core.attrition import NO_DAY_AT_RISK
from dips.core.records import EVENT, Entries, Flags, Integers
from dips.core.time_units import converted
from dips.extract.columns.dates import as_date

_STRAYS = 0.01  # the share of days that may lie beyond a table's real start or end
_FIRST_DAYS, _SETTLED, _PILE, _FEWEST_IN_PILE = 60, 180, 2.5, 30
_FEWEST_EXPECTED = 12
_MANY_WITHOUT_A_DAY = 0.1


def doubts_about_time(
    entries: Entries, rows: Integers, settings: CleanSettings
) -> Iterator[str]:
    """Yield a warning for each sign of a fault, among the patients in these rows."""
    assert settings.cohort
    index = entries.index_day[rows].astype(np.int64)
    if (day := _pile_of_starts(index)) is not None:
        day = _month_of(day, entries)[0]
        later = _shown(day + max(settings.cohort["washout_days"], _SETTLED), entries)
        yield (
            f"Far more patients start treatment just after {_shown(day, entries)} than "
            "later. If the treatments' table begins then, many are not new users: add "
            f"`index_date >= {later}` to `eligible`."
        )
    first = index + settings.cohort["risk_start_day"]
    # Those who start after `study_end` are meant to be left out.
    last_day = np.datetime64(settings.study_end or "9999-12-31", "D").astype(int)
    in_time = first <= last_day
    for name in settings.outcome:
        status = entries.status[name][rows]
        lost, arms = (
            (status == NO_DAY_AT_RISK)[in_time],
            entries.is_treated[rows][in_time],
        )
        if (np.bincount(arms, lost) > _MANY_WITHOUT_A_DAY * np.bincount(arms)).any():
            yield (
                "Over a tenth of an arm has no day at risk, and was left out. Check "
                "the attrition, and the ends of treatment and of observation."
            )
        unit = of_outcome(settings.time_unit, name) or "days"
        horizon = converted(
            np.array(of_outcome(settings.horizon, name) or math.inf), unit, "days"
        )
        days, known = entries.days[name][rows], status >= 0
        had, days = (
            (status == EVENT) & (days <= horizon),
            np.minimum(days, horizon).astype(int),
        )
        before, after = _without_events(first[known], days[known], had[known])
        if before is not None:
            before = _month_of(before, entries)[0]
            yield (
                f"There is almost no {name!r} before {_shown(before, entries)}, though "
                "patients were at risk. If its codes are of a later coding system, add "
                "the earlier ones. If its table begins then, add `index_date >= "
                f"{_shown(before, entries)}` to `eligible`."
            )
        if after is not None:
            after = _month_of(after, entries)[1]
            yield (
                f"There is almost no {name!r} after {_shown(after, entries)}, though "
                "patients were still at risk. If its codes are of an earlier coding "
                "system, add the later ones. If its table ends then, "
                + (
                    f"set `study_end: {as_date(after)}`."
                    if entries.are_dates
                    else "end observation then too."
                )
            )


def _month_of(day: int, entries: Entries) -> tuple[int, int]:
    """Return the first and last days of a day's month, since the day is a patient's."""
    if not entries.are_dates:
        return day - day % 30, day - day % 30 + 29
    month = np.datetime64(day, "D").astype("M8[M]")
    first, following = np.array([month, month + 1]).astype("M8[D]").astype(int)
    return int(first), int(following) - 1


def _shown(day: int, entries: Entries) -> str:
    return as_date(day) if entries.are_dates else str(day)


def _pile_of_starts(index: Integers) -> int | None:
    """Return the day on which starts begin, if they are far commoner then."""
    first = int(np.quantile(index, _STRAYS / 2, method="lower"))
    since = index - first
    span = min(since.max(), _SETTLED + 365) - _SETTLED
    if span < _FIRST_DAYS:
        return None
    early = ((since >= 0) & (since < _FIRST_DAYS)).sum()
    usual = ((since >= _SETTLED) & (since < _SETTLED + span)).sum() * _FIRST_DAYS / span
    return first if early > max(_PILE * usual, usual + _FEWEST_IN_PILE) else None


def _without_events(
    first: Integers, days: Integers, had: Flags
) -> tuple[int | None, int | None]:
    """Return the days before and after which events are all but absent, if they are.

    The events to expect there come from the hazard on each day of follow-up.
    """
    if had.sum() < _FEWEST_EXPECTED:
        return None, None
    at_risk = np.cumsum(np.bincount(days)[::-1])[::-1]
    hazard = np.cumsum(np.bincount(days, had) / np.maximum(at_risk, 1))
    dates, strays = np.sort((first + days - 1)[had]), int(_STRAYS * had.sum())
    opens, closes = int(dates[strays]), int(dates[-1 - strays])
    early = hazard[np.clip(opens - first, 0, days)].sum()
    late = (hazard[days] - hazard[np.clip(closes - first + 1, 0, days)]).sum()
    least = _FEWEST_EXPECTED + 4 * strays
    return opens if early > least else None, closes if late > least else None
