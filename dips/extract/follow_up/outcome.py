"""This module codes an outcome together with its follow-up."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dips.config.choices import followed_kind
from dips.config.cohort import DEATH
from dips.config.lookup import of_outcome
from dips.config.settings import CleanSettings
from dips.core.attrition import NOT_AT_RISK, PRIOR_OUTCOME
from dips.core.records import CENSORED, COMPETING, EVENT, Flags, Floats, FollowUp
from dips.core.time_units import converted
from dips.errors import DipsError, listing
from dips.extract.coding import Outcome, TooLittleError, code_outcome
from dips.extract.columns.column import Column
from dips.extract.doubts import Doubts
from dips.extract.follow_up.events import Endings, read_endings
from dips.extract.follow_up.lengths import (
    LengthReader,
    Lengths,
    TimeColumns,
    real_values,
)
from dips.extract.follow_up.units import in_study_unit
from dips.extract.table import Table, number_text
from dips.method.outcomes import kind_of

_AT_RISK = "time at risk"  # what the report calls a built cohort's follow-up


@dataclass(frozen=True)
class Observed:
    """This record holds a time to an event as it was read, before any horizon."""

    flag: Column
    columns: TimeColumns
    endings: Endings
    lengths: Lengths
    used: Flags  # the rows with a treatment, an ending and a time


@dataclass(frozen=True)
class FollowUpCoder:
    """This class codes the outcomes that have follow-up, in one extract."""

    treated: Floats
    settings: CleanSettings
    table: Table
    doubts: Doubts

    def code(
        self, column: Column, label: str, times: TimeColumns, *, vouched: bool
    ) -> tuple[Outcome, Observed | None]:
        """Code a rate or a time to an event. For the latter, also return what was read.

        `label` is the file's label for the column, and `vouched` is whether the config
        lists it under `numeric`.
        """
        if column is times.ends[0]:  # the event's own date, which is blank without one
            column = Column(column.name, "number", 1.0 * ~np.isnan(real_values(column)))
        kind = followed_kind(
            of_outcome(self.settings.family, column.name), competing=False
        )
        if kind_of(kind).averaging == "rates":
            counts = code_outcome(column, self.settings, self.table, vouched=vouched)
            return self._rate(replace(counts, family=kind), times), None
        column, rows = column.as_category(), ~np.isnan(self.treated)
        endings = read_endings(column, label, rows, self.settings, self.table)
        used, ended = rows & endings.known, endings.status != CENSORED
        lengths = self._lengths(column.name, times, used, ended)
        endings = endings._replace(
            status=np.where(lengths.is_cut, CENSORED, endings.status),
            known=endings.known & ~(used & np.isnan(lengths.time)),
        )
        observed = Observed(column, times, endings, lengths, rows & endings.known)
        return self._time_to_event(observed), observed

    def code_built(
        self, status: Column, days: Column
    ) -> tuple[Outcome, Observed | None]:
        """Code an outcome of a built cohort, as `code` does, with nothing to infer."""
        name, known = status.name, status.values >= 0
        unit = of_outcome(self.settings.time_unit, name) or "days"
        time = np.where(known, converted(days.values, "days", unit), 0.0)
        had = np.where(known, status.values == EVENT, np.nan)
        excluded = {step: status.values == code for code, step in NOT_AT_RISK.items()}
        if self.settings.cohort and self.settings.cohort["prior_outcome"] == "keep":
            del excluded[NOT_AT_RISK[PRIOR_OUTCOME]]
        if not np.nansum(had):
            raise TooLittleError(
                f"nobody has the outcome {name!r} while at risk. Check its codes, and "
                "the cohort's `follow` and `prior_outcome`."
                + " If observation ends before a death, set `late_days` under `deaths`."
                * (name == DEATH)
            )
        kind = followed_kind(of_outcome(self.settings.family, name), competing=False)
        if kind_of(kind).averaging == "rates":
            counts = Outcome(name, kind, had, times=(_AT_RISK,), time_unit=unit)
            return replace(
                counts, person_time=time, whole_time=time, excluded=excluded
            ), None
        observed = Observed(
            Column(name, "category", had, ["0", "1"]),
            TimeColumns(None, [replace(days, name=_AT_RISK)]),
            Endings(
                np.where(known, status.values, CENSORED).astype(np.int64),
                known,
                "1",
                "",
                True,
            ),
            Lengths(time, unit, np.zeros(len(time)), time, np.zeros(len(time), bool)),
            known,
        )
        return replace(self._time_to_event(observed), excluded=excluded), observed

    def _lengths(
        self, name: str, times: TimeColumns, used: Flags, ended: Flags
    ) -> Lengths:
        """Read an outcome's lengths of follow-up, in the study's unit."""
        found = LengthReader(name, times, used, ended, self.settings, self.table).read()
        names = [each.name for each in times.every]
        time, unit = in_study_unit(
            found.time, found.unit, names, name, self.settings, self.doubts
        )
        return found._replace(time=time, unit=unit)

    def _rate(self, counts: Outcome, times: TimeColumns) -> Outcome:
        """Give counts their person-time, which is 0 for a row that is not analysed."""
        used = ~np.isnan(counts.values + self.treated)
        lengths = self._lengths(counts.name, times, used, np.zeros(len(used), bool))
        if (late := used & lengths.is_cut).any():
            raise DipsError(
                f"the follow-up of the count {counts.name!r} runs past `study_end` "
                f"({self.table.locate(late)}), and a count cannot be cut short. "
                "Correct that date, or count the events up to it."
            )
        unknown = used & np.isnan(lengths.time)
        time = np.where(used & ~unknown, lengths.time, 0.0)
        for arm, label in enumerate(("controls", "treated")):
            if (own := used & (self.treated == arm)).any() and not time[own].any():
                raise DipsError(
                    f"the {label} have no person-time in {listing(times.words)}. Check "
                    "`follow_up`."
                )
        return replace(
            counts,
            values=np.where(unknown, np.nan, counts.values),
            times=times.words,
            person_time=time,
            time_unit=lengths.unit,
            whole_time=time,
        )

    def _time_to_event(self, observed: Observed) -> Outcome:
        """Cut follow-up at the horizon. The outcome is 1 for an event seen by then."""
        name, endings, used = observed.flag.name, observed.endings, observed.used
        time, words = np.where(used, observed.lengths.time, 0.0), observed.columns.words
        kind = followed_kind(
            of_outcome(self.settings.family, name),
            competing=bool((endings.status == COMPETING).any()),
        )
        horizon, unit = of_outcome(self.settings.horizon, name), observed.lengths.unit
        self._refuse_far_horizon(name, horizon, time, unit, used)
        status = np.where((time > horizon) | ~used, CENSORED, endings.status)
        if not (status == EVENT).any():
            later = time[used & (endings.status == EVENT)]
            first = (
                f" The first is at {later.min():g} {unit}".rstrip() + "."
                if len(later)
                else ""
            )
            advice = (
                f"Check `event`, that the horizon is in the units of {listing(words)}, "
                "and that all the times count from the same day."
            )
            raise TooLittleError(
                f"the outcome {name!r} has no event by the `horizon` of {horizon:g}."
                f"{first} {'Choose a later one.' if self.settings.cohort else advice}"
            )
        is_modelled = self.settings.censoring == "covariates"
        return Outcome(
            name,
            kind,
            np.where(endings.known, status == EVENT, np.nan),
            endings.event,
            words,
            FollowUp(np.minimum(time, horizon), status, horizon, is_modelled),
            time_unit=unit,
            whole_time=time,
            levels=tuple(observed.flag.levels),
            event_code=endings.code,
        )

    def _refuse_far_horizon(
        self, name: str, horizon: float, time: Floats, unit: str, used: Flags
    ) -> None:
        """Refuse a horizon that lies beyond the longest follow-up in either arm."""
        arms = [time[used & (self.treated == arm)] for arm in (0, 1)]
        if not all(map(len, arms)):
            return
        longest, label = min(
            zip(map(np.max, arms), ("controls", "treated"), strict=True)
        )
        if longest < horizon:
            raise DipsError(
                f"`horizon` is {horizon:g}, but for {name!r} none of the {label} is "
                f"followed past {f'{number_text(round(longest, 3))} {unit}'.strip()}. "
                "Choose a horizon that many in both arms reach, in "
                f"{unit or 'the units of `follow_up`'}."
            )
