"""This module counts the odd records that a cohort's rules met, and warns of many."""

from typing import NamedTuple

from dips.extract.cohort.engine import Engine
from dips.extract.doubts import Doubts

_OF_TREATMENTS = "records SEMI JOIN (FROM membership WHERE code_group < 2) USING (cell)"


class _Oddity(NamedTuple):
    """This is one kind of odd record, with the SQL that finds it."""

    words: str
    among: str
    condition: str
    advice: str = ""  # without any, no number of them draws a warning
    many: float = 0.02  # the share of those that they are `among`, for a warning


_ODDITIES = (
    _Oddity(
        "Observation periods of unknown people (left out)", "periods", "person IS NULL"
    ),
    _Oddity(
        "Observation periods without a start (left out)",
        "periods",
        "first_day IS NULL",
        "Fill in the starts, or their patients cannot enter the cohort.",
    ),
    _Oddity(
        "Observation periods that end before they start (left out)",
        "periods",
        "last_day < first_day",
        "Check `start`, `end` and `date_order` under `observation`.",
    ),
    _Oddity(
        "Observation periods without an end (taken to be still open)",
        "periods",
        "last_day IS NULL",
    ),
    _Oddity(
        "Observation periods that overlap an earlier one (joined to it)",
        "sorted_periods",
        "first_day <= reached",
    ),
    _Oddity(
        "Observation periods that continue an earlier one (joined to it)",
        "sorted_periods",
        "first_day > reached AND first_day <= reached + 1 + $observation_gap_days",
    ),
    _Oddity(
        "Treatment or outcome records of unknown people (left out)",
        "records",
        "person IS NULL",
        "Check that the table of persons is whole, and has the same IDs.",
    ),
    _Oddity(
        "Treatment or outcome records without a real date (left out)",
        "records",
        "day IS NULL",
        "Export their dates. Or add `undated: keep` to their table if they are all "
        "from before treatment, so that they count as earlier use or an earlier "
        "outcome.",
    ),
    _Oddity(
        "Treatment records that end before they start (given no end)",
        _OF_TREATMENTS,
        "last_day < day",
        "Check `date`, `end` and `date_order` in their table.",
    ),
    _Oddity(
        "Treatment records without an end or a supply (ended on the next day)",
        _OF_TREATMENTS,
        "$on_treatment AND NOT coalesce(supply >= 0 OR last_day >= day, false)",
        "Check `end` and `days_supply` in their table, or allow for it with `gap_days` "
        "and `grace_days`.",
    ),
    _Oddity(
        "Claims that were reversed on the same day (left out)",
        "reversed",
        "NOT is_paid",
    ),
    _Oddity(
        "Treatment records with a negative supply but no claim to reverse (kept)",
        _OF_TREATMENTS,
        "supply < 0",
        "If they reverse claims of other days, remove each pair from the table. If "
        "they stand for an unknown supply, leave them blank.",
    ),
    _Oddity(
        "Treatment records that last no day beyond their first (kept)",
        "(FROM events WHERE code_group < 2)",
        "$on_treatment AND $grace_days = 0 AND last_day = day",
        "If `end` only repeats the start, set it to null in their table, so that "
        "`days_supply` is used. If a supply of 0 is unknown, fill in a usual one.",
    ),
    _Oddity(
        "Treatment records with a supply of 999 days or more (kept)",
        _OF_TREATMENTS,
        "$on_treatment AND supply >= 999 AND NOT coalesce(last_day >= day, false)",
        "If that stands for an unknown supply, fill in a usual one.",
        many=0.001,
    ),
    _Oddity(
        "Patients whose refills cover under a tenth of the time between them (kept)",
        "(SELECT sum(last_day - day) AS covered, max(day) - min(day) AS between_them "
        "FROM events WHERE $on_treatment AND code_group < 2 GROUP BY person, "
        "code_group HAVING count(*) > 2)",
        "covered < between_them / 10",
        "Check that `days_supply` is in days, and not in packs.",
        many=0.5,
    ),
    _Oddity(
        "Deaths of unknown people (left out)",
        "deaths",
        "person IS NULL AND day IS NOT NULL",
    ),
    _Oddity(
        "Deaths without a real date (left out)",
        "deaths",
        "$lists_only_deaths AND day IS NULL",
        "Export their dates, or those patients are followed as if they were alive.",
    ),
    _Oddity(
        "Further dates of death for one person (the earliest was taken)",
        "(SELECT DISTINCT person, day FROM deaths) AS every JOIN died USING (person)",
        "every.day > died.day",
    ),
    _Oddity(
        "Treatment or outcome records after the person's death (not counted)",
        "events LEFT JOIN died USING (person)",
        "events.day > died.day",
        "Check the `date` under `deaths`.",
    ),
    _Oddity(
        "Deaths within 60 days after observation had ended (censored)",
        "(FROM entries JOIN candidates USING (person, arm, index_day) "
        "WHERE death_day <= entries.last_day + 60)",
        "last_day = observed_until AND death_day > last_day",
        "If observation ends because of the death, as enrolment often does, add "
        "`late_days: 60` under `deaths`, so that they count.",
        many=0.2,
    ),
)


def count_irregular(engine: Engine, doubts: Doubts) -> dict[str, int]:
    """Return the count of each kind of odd record that there is, by its description."""
    counts = {}
    for words, among, condition, advice, many in _ODDITIES:
        found = engine.row(
            f"SELECT count(*) FILTER ({condition}) AS odd, count(*) AS total FROM "
            f"{among}"
        )
        if found["odd"]:
            counts[words] = found["odd"]
        if advice and found["odd"] > many * found["total"]:
            doubts.add_detailed(
                f"There are many {words[0].lower()}{words[1:]}",
                f"{found['odd']:,} of {found['total']:,}",
                advice,
            )
    return counts
