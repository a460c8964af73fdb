"""This module counts the odd records that a cohort's rules met, and warns of many."""

from typing import NamedTuple

from dips.extract.cohort.engine import Engine
from dips.extract.doubts import Doubts

_MANY = 0.02  # as a share of the records among which they are counted
_OF_TREATMENTS = "records SEMI JOIN (FROM membership WHERE code_group < 2) USING (cell)"


class _Oddity(NamedTuple):
    """This is one kind of odd record, with the SQL that finds it."""

    words: str
    among: str
    condition: str
    advice: str = ""  # without any, no number of them draws a warning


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
        "$on_treatment AND supply IS NULL AND NOT coalesce(last_day >= day, false)",
        "Check `end` and `days_supply` in their table, or allow for it with `gap_days` "
        "and `grace_days`.",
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
        "Deaths within 30 days after follow-up had ended (censored)",
        "entries JOIN candidates USING (person)",
        "last_day = observed_until AND death_day - last_day BETWEEN 1 AND 30",
    ),
)


def count_irregular(engine: Engine, doubts: Doubts) -> dict[str, int]:
    """Return the count of each kind of odd record that there is, by its description."""
    counts = {}
    for words, among, condition, advice in _ODDITIES:
        found = engine.row(
            f"SELECT count(*) FILTER ({condition}) AS odd, count(*) AS total FROM "
            f"{among}"
        )
        if found["odd"]:
            counts[words] = found["odd"]
        if advice and found["odd"] > _MANY * found["total"]:
            doubts.add_detailed(
                f"There are many {words[0].lower()}{words[1:]}",
                f"{found['odd']:,} of {found['total']:,}",
                advice,
            )
    return counts
