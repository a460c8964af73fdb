"""A cohort's rules, against a slow loop over patients and at their boundaries."""

import random

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dips.core.attrition import NO_DAY_AT_RISK, PRIOR_OUTCOME, attrition
from dips.core.parallel import using
from dips.core.records import CENSORED, COMPETING, EVENT
from dips.extract.cohort.engine import Engine
from tests.extract.cohort.databases import ANCHORS, built, complaint, date, fate, tiny

ALWAYS = [(1, -1000, 1000)]
ON_TREATMENT = {"follow": "on_treatment"}


def random_histories(seed, people=60):
    """Within a few weeks, so that days often coincide. Persons 0 and 99 are unknown."""
    draw, rows = random.Random(seed), {name: [] for name in ANCHORS}
    for person in *range(people + 1), 99:
        day = draw.randint(-12, 5)
        for _ in range(draw.randint(0, 4)):
            end = day + draw.randint(-2, 30)
            rows["periods"].append((person, day, draw.choice([end] * 9 + [None])))
            day = end + draw.randint(-8, 4)
        drugs = draw.choice(["A", "B", "AAAB", "ABBB"])
        for _ in range(draw.randint(0, 7)):
            day = draw.randint(0, 40)
            end, supply = (draw.choice([None, draw.randint(-2, 8)]) for _ in "es")
            end = None if end is None else day + end
            rows["rx"].append((person, draw.choice(drugs + "C"), day, end, supply))
            if supply and draw.random() < 0.2:
                rows["rx"].append((*rows["rx"][-1][:-1], -supply))
        for _ in range(draw.randint(0, 3)):
            rows["dx"].append((person, draw.choice("YZW"), draw.randint(-5, 50)))
        for _ in range(draw.choice([0, 0, 1, 1, 2])):
            rows["deaths"].append((person, draw.randint(5, 50)))
    for own in rows.values():
        draw.shuffle(own)
    return rows


def slowly(people, rows, rules, study_end):
    """Walk each person's days one by one. Returns the attrition and the follow-up."""

    def own(table, person):
        found = [row[1:] for row in (*rows[table], *ANCHORS[table]) if row[0] == person]
        return [row for row in found if table != "rx" or not is_reversed(row, found)]

    def is_reversed(record, others):
        code, day, _, supply = record
        same = [r[3] for r in others if r[:2] == (code, day)]
        paid, undone = (same.count(sign * abs(supply or 0)) for sign in (1, -1))
        return supply and paid and undone and (supply < 0 or paid <= undone)

    def first(person, drug):
        return min((r[1] for r in own("rx", person) if r[0] == drug), default=None)

    starts = {d: [s for p in people if (s := first(p, d)) is not None] for d in "AB"}
    common = max(map(min, starts.values())), min(map(max, starts.values()))
    left, followed = [{"A": len(starts["A"]), "B": len(starts["B"])}], {}
    left += [{"A": 0, "B": 0} for _ in range(4)]
    for person in people:
        days = {d: first(person, d) for d in "AB" if first(person, d) is not None}
        if not days or len({*days.values()}) < len(days):
            continue
        drug = min(days, key=days.get)
        index, seen = days[drug], set()
        for start, end in own("periods", person):
            seen.update(range(start, (2000 if end is None else end) + 1))

        def edge(step, day=index, seen=seen):
            reach = range(1, rules["observation_gap_days"] + 2)
            while near := [day + step * k for k in reach if day + step * k in seen]:
                day = near[0]
            return day

        inside = index in seen or (
            edge(-1) < index < edge(1)
            and min(d for d in seen if d > index) - max(d for d in seen if d < index)
            <= rules["observation_gap_days"] + 1
        )
        passes = [
            True,
            inside,
            index - edge(-1) >= rules["washout_days"],
            not rules["common_period"] or common[0] <= index <= common[1],
        ]
        for step in range(4):
            left[step + 1][drug] += all(passes[: step + 1])
        if not all(passes):
            continue
        death = min((day for (day,) in own("deaths", person)), default=5000)
        is_seen = death - edge(1) <= rules["late_days"]
        stops = [death if is_seen else edge(1), study_end]
        if rules["follow"] == "on_treatment":
            covered = index
            for code, day, end, supply in sorted(own("rx", person), key=lambda r: r[1]):
                if (
                    code == drug
                    and day <= covered + rules["gap_days"] + rules["grace_days"]
                ):
                    if end is None or end < day:
                        end = day + (1 if supply is None or supply < 0 else supply)
                    covered = max(covered, end)
            stops += [covered + rules["grace_days"]]
            stops += [day - 1 for other, day in days.items() if other != drug]
        window = range(index + rules["risk_start_day"], min(stops) + 1)
        for outcome in "yz":
            events = {day for code, day in own("dx", person) if code == outcome.upper()}
            if rules["prior_outcome"] == "exclude" and any(
                d < window.start for d in events
            ):
                found = PRIOR_OUTCOME, None
            elif not window:
                found = NO_DAY_AT_RISK, None
            else:
                for time, day in enumerate(window, 1):
                    found = (
                        (
                            EVENT
                            if day in events
                            else COMPETING
                            if day == death
                            else CENSORED
                        ),
                        time,
                    )
                    if day in events:
                        break
            followed[person, outcome] = (drug == "A", date(index), *found)
    return [(each["A"], each["B"]) for each in left], followed


RULES = st.fixed_dictionaries(
    {
        "washout_days": st.integers(1, 15),
        "late_days": st.sampled_from([0, 0, 5]),
        "observation_gap_days": st.integers(0, 3),
        "common_period": st.booleans(),
        "prior_outcome": st.sampled_from(["exclude", "keep"]),
        "risk_start_day": st.integers(0, 3),
    }
)
FOLLOWS = st.one_of(
    st.just({"follow": "intention_to_treat"}),
    st.fixed_dictionaries(
        {
            "follow": st.just("on_treatment"),
            "gap_days": st.integers(0, 6),
            "grace_days": st.integers(0, 4),
        }
    ),
)


@settings(max_examples=30)
@given(st.integers(0, 10**6), RULES, FOLLOWS, st.sampled_from([35, 700]))
def test_a_slow_loop_over_patients_agrees(tmp_path_factory, seed, rules, follow, last):
    rows, people, rules = random_histories(seed), [*range(60, 0, -1)], rules | follow
    keys = tiny(tmp_path_factory.mktemp("db"), people, rules=rules, **rows)
    entries, everyone = built(keys, study_end=date(last)), [*people, 901, 902]
    left, followed = slowly(everyone, rows, rules, last)
    counts = [(step.treated, step.control) for step in attrition(entries.steps)]
    assert counts == left[: 4 + rules["common_period"]]
    ids = [everyone[row] for row in entries.person]
    assert ids == sorted(ids)
    assert followed == {
        (person, outcome): (
            entries.is_treated[at],
            str(entries.index_day[at].astype("M8[D]")),
            status := entries.status[outcome][at],
            entries.days[outcome][at] if status >= 0 else None,
        )
        for at, person in enumerate(ids)
        for outcome in "yz"
    }


def test_neither_the_order_of_rows_nor_the_threads_matter(tmp_path, monkeypatch):
    def result(order, threads):
        rows = {name: own[::order] for name, own in random_histories(3).items()}
        rules = ON_TREATMENT | {"washout_days": 5, "gap_days": 3}
        with using(threads):
            found = built(tiny(tmp_path, range(1, 61)[::order], rules=rules, **rows))
        arrays = found.index_day, found.is_treated, found.status["y"], found.days["y"]
        return [each.tolist() for each in arrays], found.steps, found.irregular

    def shuffled(*arguments, **values):
        table = query(*arguments, **values)
        return table.take(random.sample(range(len(table)), len(table)))

    usual, query = result(1, 1), Engine.table
    monkeypatch.setattr(Engine, "table", shuffled)  # as DuckDB is free to do
    assert result(-1, 2) == usual


@pytest.mark.parametrize(
    ("rules", "rows", "expected"),
    [
        ({}, {"periods": [(1, -365, 50)]}, (CENSORED, 50)),
        ({}, {"periods": [(1, -364, 50)]}, None),
        ({}, {"periods": [(1, -400, -11), (1, -10, 9), (1, 11, 50)]}, (CENSORED, 9)),
        ({}, {"periods": [(1, -400, 0)]}, (NO_DAY_AT_RISK, 0)),
        ({}, {"dx": [(1, "Y", 10)]}, (EVENT, 10)),
        ({"risk_start_day": 0}, {"dx": [(1, "Y", 10)]}, (EVENT, 11)),
        ({"risk_start_day": 0}, {"dx": [(1, "Y", 0)]}, (EVENT, 1)),
        ({}, {"dx": [(1, "Y", 0), (1, "Y", 9)]}, (PRIOR_OUTCOME, 9)),
        ({}, {"dx": [(1, "Y", -5000)]}, (PRIOR_OUTCOME, 1000)),
        ({}, {"dx": [(1, "Z", -5)]}, (CENSORED, 1000)),
        ({}, {"deaths": [(1, 7)]}, (COMPETING, 7)),
        ({}, {"deaths": [(1, 7)], "dx": [(1, "Y", 7)]}, (EVENT, 7)),
        ({}, {"rx": [(1, "B", 0, 9, None)]}, None),
        (
            {},
            {"rx": [(1, "B", -9, None, 30), (1, "B", -9, None, -30)]},
            (CENSORED, 1000),
        ),
        ({}, {"rx": [(1, "B", -9, None, s) for s in (30, -30, 30)]}, (CENSORED, 1009)),
        ({}, {"periods": [(1, -400, 9)], "deaths": [(1, 12)]}, (CENSORED, 9)),
        (
            {"late_days": 3},
            {"periods": [(1, -400, 9)], "deaths": [(1, 12)]},
            (COMPETING, 12),
        ),
        # OHDSI's example: with an end on day 29, day 59 joins and day 60 does not.
        (ON_TREATMENT, {"rx": [(1, "A", 59, 70, None)]}, (CENSORED, 70)),
        (ON_TREATMENT, {"rx": [(1, "A", 60, 70, None)]}, (CENSORED, 29)),
        (ON_TREATMENT, {"rx": [(1, "A", 40, None, 30)]}, (CENSORED, 70)),
        (ON_TREATMENT, {"rx": [(1, "A", 40, "9999-12-31", None)]}, (CENSORED, 41)),
        (
            ON_TREATMENT | {"grace_days": 9},
            {"rx": [(1, "B", 33, 99, 9)]},
            (CENSORED, 32),
        ),
    ],
)
def test_a_rule_at_its_boundary(tmp_path, rules, rows, expected):
    rows = (
        {"periods": ALWAYS}
        | rows
        | {"rx": [(1, "A", 0, 29, None), *rows.get("rx", [])]}
    )
    assert fate(built(tiny(tmp_path, rules=rules, **rows))) == expected


def test_a_period_runs_from_its_latest_start_to_its_earliest_end(tmp_path):
    keys = tiny(tmp_path, periods=[(1, -400, 70)], rx=[(1, "A", 0, 29, None)])
    periods = pd.read_csv(tmp_path / "periods.csv")
    periods.assign(collected=[date(40), None, None], since=date(-300)).to_csv(
        tmp_path / "periods.csv"
    )
    keys["cohort"]["observation"]["end"] = ["end", "collected"]
    assert fate(built(keys)) == (CENSORED, 40)
    keys["cohort"]["observation"]["start"] = ["start", "since"]
    assert "at least 365 days" in complaint(keys)


def test_the_common_period_includes_both_its_ends(tmp_path):
    starts = {"A": [5, 10, 30, 31], "B": [10, 30]}
    rx = [
        (day + 100 * (d == "B"), d, day, None, 1) for d in starts for day in starts[d]
    ]
    people = [row[0] for row in rx]
    rows = {"rx": rx, "periods": [(person, -900, 900) for person in people]}
    found = built(tiny(tmp_path, people, rules={"common_period": True}, **rows))
    assert (found.steps[-1].treated, found.steps[-1].control) == (2, 0)


def test_death_can_be_the_outcome(tmp_path):
    rows = {"periods": ALWAYS, "rx": [(1, "A", 0, 29, None)], "deaths": [(1, 7)]}
    entries = built(tiny(tmp_path, rules={"outcomes": ["y", "death"]}, **rows))
    assert (fate(entries), fate(entries, "death")) == ((COMPETING, 7), (EVENT, 7))


@pytest.mark.parametrize("end", [None, "9999-12-31"])
def test_an_open_period_ends_with_the_study_or_else_with_a_warning(tmp_path, end):
    keys = tiny(tmp_path, periods=[(1, -400, end)], rx=[(1, "A", 0, 29, None)])
    unsaid, said = built(keys), built(keys, study_end=date(1200))
    assert fate(unsaid) == (CENSORED, 900) and date(900) in unsaid.warnings[0]
    assert date(900) not in unsaid.shareable_warnings[0]
    assert fate(said) == (CENSORED, 1200) and not said.warnings


@pytest.mark.parametrize("day", [None, "1900-01-01"])
def test_an_undated_treatment_is_named_and_can_count_as_earlier_use(tmp_path, day):
    rx = [(1, "A", 0, 29, None), (1, "A", day, None, None)]
    keys = tiny(tmp_path, periods=ALWAYS, rx=rx)
    assert fate(found := built(keys)) and "`undated: keep`" in found.warnings[0]
    keys["codes"][0]["undated"] = "keep"
    assert fate(found := built(keys)) is None and not found.warnings


def test_irregular_records_are_counted(tmp_path):
    periods = [*ALWAYS, (1, 0, 5), (1, 3, 6), (1, 1001, 1002), (1, 9, 8), (7, 0, 9)]
    rx = [(1, "A", 0, -1, None), *[(7, "B", 0, 1, None)] * 3, (7, "C", 0, 1, None)]
    deaths = [(1, 40), (1, 41), (1, 41), (7, 3), (1, None)]
    rows = {"periods": periods, "rx": rx, "deaths": deaths, "dx": [(1, "Y", 44)]}
    counts = built(tiny(tmp_path, rules=ON_TREATMENT, **rows)).irregular
    assert {words.partition(" (")[0]: count for words, count in counts.items()} == {
        "Observation periods of unknown people": 1,
        "Observation periods that end before they start": 1,
        "Observation periods that overlap an earlier one": 2,
        "Observation periods that continue an earlier one": 1,
        "Treatment or outcome records of unknown people": 3,
        "Treatment records that end before they start": 1,
        "Treatment records without an end or a supply": 1,
        "Deaths of unknown people": 1,
        "Deaths without a real date": 1,
        "Further dates of death for one person": 1,
        "Treatment or outcome records after the person's death": 1,
    }


@pytest.mark.parametrize(
    ("rules", "changes", "words"),
    [
        ({}, {"periods": [(1, -9, 99), (2, -9, 99)]}, ["nobody", "at least 365 days"]),
        ({}, {"periods": [(1, -900, 99)]}, ["on 'b'", "'Observed on the index day'"]),
        (
            {},
            {"dx": [(1, "Y", 0), (2, "Z", 5)]},
            ["on 'a'", "for 'y'", "prior outcome"],
        ),
        (ON_TREATMENT, {}, ["'At least one day at risk'", "`grace_days`"]),
        ({"common_period": True}, {}, ["'Started in the common period'"]),
    ],
)
def test_an_empty_cohort_names_the_step_that_emptied_it(
    tmp_path, rules, changes, words
):
    rows = {
        "periods": [(1, -900, 99), (2, -900, 99)],
        "rx": [(1, "A", 0, 0, None), (2, "B", 1, 1, None)],
        "dx": [(1, "Y", 5), (2, "Z", 5)],
    }
    keys = tiny(tmp_path, [1, 2], anchored=False, rules=rules, **rows | changes)
    message = complaint(keys)
    assert all(word in message for word in words) and "Exposed" in message


@pytest.mark.parametrize(
    ("people", "rows", "words"),
    [
        ([1, 1], {}, ["persons.csv", "'id' has repeated values (lines 2, 3)"]),
        (
            [1],
            {"rx": [(1, "C", "soon", 1, 1), (1, "A", "never", 1, 1)]},
            ["'never' (line 3)"],
        ),
        ([1], {"rx": [(1, "A", 0, 1, "a month")]}, ["rx.csv", "'supply'", "'a month'"]),
        ([1], {"deaths": [(1, "17")]}, ["holds dates", "plain numbers"]),
    ],
)
def test_a_bad_table_is_refused_by_file_column_and_line(tmp_path, people, rows, words):
    message = complaint(tiny(tmp_path, people, rules=ON_TREATMENT, **rows))
    assert all(word in message for word in words), message


def test_ids_in_another_form_are_refused(tmp_path):
    periods = [(f"00{person}", -900, 900) for person in range(1, 30)]
    assert "IDs such as '001'" in complaint(
        tiny(tmp_path, range(1, 30), periods=periods)
    )


def test_a_file_may_have_none_of_the_groups_codes(tmp_path):
    keys = tiny(tmp_path, periods=ALWAYS, rx=[(1, "A", 0, 29, None)])
    (tmp_path / "rx_2001.csv").write_text("id,code,day,end,supply\n1,C,2001-02-03,,\n")
    (tmp_path / "rx_2002.csv").write_text("id,code,day,end,supply\n")
    keys["codes"][0] |= {"file": str(tmp_path / "rx*.csv"), "name": "rx"}
    assert fate(built(keys)) == (CENSORED, 1000)


def test_a_code_in_a_list_is_found_on_a_second_reading(tmp_path):
    dx = [(1, "K21.9;I21.4", 10), (1, "I21.4;J45.9", 20), (1, "J45.9;K21.9", 3)]
    keys = tiny(tmp_path, periods=ALWAYS, rx=[(1, "A", 0, 29, None)], dx=dx)
    keys["code_groups"]["y"]["codes"] = ["I21*"]
    assert fate(built(keys)) == (EVENT, 10)
