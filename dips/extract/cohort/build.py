"""The cohort rule finds the new users of two treatments, and follows them over time.

It takes three steps:

1. The tables are read as integers: a number for each person, code and day.
2. The query engine applies the rules of `rules.py`.
3. The patients who entered are put in order of ID, so that no result depends on the
   order of any table's rows.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.cohort import DEATH
from dips.config.settings import CohortRules, CohortSettings
from dips.core.attrition import (
    EXPOSED,
    NO_DAY_AT_RISK,
    NOT_FIRST,
    OUTSIDE_COMMON_PERIOD,
    PRIOR_OUTCOME,
    UNOBSERVED,
    washout_step,
)
from dips.core.records import (
    CENSORED,
    COMPETING,
    EVENT,
    Entries,
    FlowStep,
    Integers,
)
from dips.errors import DipsError
from dips.extract.codes.faults import Faults
from dips.extract.cohort import rules
from dips.extract.cohort.dated import LONG_AGO, DatedReader
from dips.extract.cohort.emptied import refuse_empty
from dips.extract.cohort.engine import Engine, engine
from dips.extract.cohort.irregular import count_irregular
from dips.extract.cohort.persons import persons_of
from dips.extract.cohort.tables import read_rules_tables
from dips.extract.columns.dates import as_date
from dips.extract.doubts import Doubts


def cohort(settings: CohortSettings, spill: Path | None = None) -> Entries:
    """Build the cohort. The query engine may write to the folder `spill`."""
    keys = settings.cohort
    if not keys:
        raise DipsError(
            "The config has no `cohort` to build. Add one, or name another rule."
        )
    faults = Faults(settings.method_version, doubts := Doubts())
    reader = DatedReader(settings, persons_of(keys["persons"], settings), faults)
    outcomes = [*dict.fromkeys([*keys["outcomes"], *settings.negative_controls])]
    groups = [keys["comparator"], keys["treated"], *outcomes]
    tables = read_rules_tables(groups, keys, reader)
    faults.problems.raise_any()
    with engine(settings.max_memory_gb, spill) as sql:
        sql.add(**tables)
        sql.values = _values(keys, _study_end(settings, reader))
        may_reverse = (pc.min(tables["recorded"]["supply"]).as_py() or 0) < 0
        sql.run(rules.REVERSED, rules.RECORDS if may_reverse else rules.UNREVERSED)
        sql.run(rules.EVENTS, rules.DIED)
        if DEATH in outcomes and DEATH not in settings.code_groups:
            sql.values["death_group"] = groups.index(DEATH)
            sql.run(rules.DEATH_EVENTS)
        sql.values["open_end"] = _open_end(sql, tables["periods"], reader, doubts)
        sql.run(rules.SORTED_PERIODS, rules.STARTS, rules.SPANS, rules.CANDIDATES)
        sql.run(rules.ERAS, rules.ENTRIES)
        steps, irregular = tuple(_steps(sql, keys)), count_irregular(sql, doubts)
        members = sql.table(rules.MEMBERS)
        persons = members["person"].combine_chunks()
        persons = persons.take(_by_id(reader.persons.ids.take(persons)))
        members, status, days = _in_order(members, persons), {}, {}
        for number, name in enumerate(outcomes, 2):
            followed = _in_order(sql.table(rules.FOLLOWED, code_group=number), persons)
            status[name] = followed["status"].to_numpy().astype(np.int8)
            days[name] = followed["days"].to_numpy().astype(np.int32)
    entries = Entries(
        persons.to_numpy(),
        members["arm"].to_numpy() == 1,
        members["index_day"].to_numpy(),
        reader.are_dates,
        status,
        days,
        steps,
        irregular,
        tuple(doubts.sentences),
        tuple(doubts.shareable),
    )
    refuse_empty(entries, keys)
    return entries


def _values(keys: CohortRules, study_end: int | None) -> dict[str, object]:
    """Return the parameters of the rules."""
    deaths = keys["deaths"]
    return {
        "washout_days": keys["washout_days"],
        "common_period": keys["common_period"],
        "risk_start_day": keys["risk_start_day"],
        "gap_days": keys["gap_days"],
        "grace_days": keys["grace_days"],
        "observation_gap_days": keys["observation"]["gap_days"],
        "on_treatment": keys["follow"] == "on_treatment",
        "exclude_prior": keys["prior_outcome"] == "exclude",
        "lists_only_deaths": deaths
        and deaths["file"]
        not in (keys["persons"]["file"], keys["observation"]["file"]),
        "late_days": deaths["late_days"] if deaths else 0,
        "study_end": study_end,
        "long_ago": LONG_AGO,
        "prior_outcome": PRIOR_OUTCOME,
        "no_day_at_risk": NO_DAY_AT_RISK,
        "event": EVENT,
        "competing": COMPETING,
        "censored": CENSORED,
    }


def _study_end(settings: CohortSettings, reader: DatedReader) -> int | None:
    if not settings.study_end:
        return None
    if not reader.are_dates:
        raise DipsError(
            "`study_end` is a date, but the cohort's tables hold plain numbers of "
            "days. Remove it, or export the tables with dates."
        )
    return int(np.datetime64(settings.study_end, "D").astype(int))


def _open_end(
    sql: Engine, periods: pa.Table, reader: DatedReader, doubts: Doubts
) -> object:
    """Return the day on which an observation period without an end is taken to end."""
    if not periods["last_day"].null_count:
        return None
    last = sql.row(rules.LAST_KNOWN_DAY)["day"]
    if (given := sql.values["study_end"]) is not None or last is None:
        return given if last is None else max(last, int(str(given)))
    doubts.add_detailed(
        "Some observation periods have no end, and were closed on the last day of any "
        "period, treatment or outcome",
        as_date(last) if reader.are_dates else f"day {last:,}",
        "Set `study_end` to the last day for which the tables are complete."
        if reader.are_dates
        else "Fill them in with the last day for which the tables are complete.",
    )
    return last


def _steps(sql: Engine, keys: CohortRules) -> Iterator[FlowStep]:
    """Count the exposed in each arm, and then those whom each rule leaves out."""
    found = sql.row(rules.EXPOSED)
    yield FlowStep(EXPOSED, found["treated"], found["control"])
    yield FlowStep(
        NOT_FIRST,
        found["treated"] - found["first_treated"],
        found["control"] - found["first_control"],
    )
    applies = True, keys["washout_days"] > 0, keys["common_period"]
    for step, name in enumerate(
        (UNOBSERVED, washout_step(keys["washout_days"]), OUTSIDE_COMMON_PERIOD)
    ):
        if applies[step]:
            yield FlowStep(name, **sql.row(rules.FAILED, step=step))


def _in_order(found: pa.Table, persons: pa.Array) -> pa.Table:
    """Put a query's rows in the order of these persons, from the engine's own."""
    return found.take(pc.index_in(persons, found["person"].combine_chunks()))


def _by_id(ids: pa.Array) -> Integers:
    """Return the positions that sort IDs, with 9 before 10."""
    table = pa.table({"length": pc.utf8_length(ids), "id": ids})
    order = pc.sort_indices(table, [("length", "ascending"), ("id", "ascending")])
    return np.asarray(order.to_numpy(), np.int64)
