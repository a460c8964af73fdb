"""The CPU time and memory of building a cohort, beside hand-written DuckDB SQL.

The database is synthetic, with 100 records a person in no order. Both sides read the
same Parquet files on two threads, in a process of their own, and must find the same
patients and events.
"""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.common import show
from benchmarks.runs import measured

_CODES, _FIRST_CODE, _DAYS, _FIRST_DAY = 10_000, 1000, 3650, 14_610
_RECORDS = {"drug_exposure": 40, "condition_occurrence": 45, "procedure_occurrence": 15}
_COLUMNS = {
    "drug_exposure": ("drug_concept_id", "drug_exposure_start_date"),
    "condition_occurrence": ("condition_concept_id", "condition_start_date"),
    "procedure_occurrence": ("procedure_concept_id", "procedure_date"),
}
_ROWS_AT_ONCE = 1_000_000
_CONFIG = {
    "omop": ".",
    "code_groups": {
        "a": {"table": "drugs", "codes": [1, 2, 3]},
        "b": {"table": "drugs", "codes": [4, 5, 6]},
        "event": {"table": "conditions", "codes": [7, 8]},
    },
    "cohort": {
        "treated": "a",
        "comparator": "b",
        "outcomes": ["event"],
        "follow": "on_treatment",
    },
    "horizon": 90,
    "lookback_days": [365, "all"],
}

_COHORT_SQL = """
CREATE TABLE fills AS
SELECT person_id, drug_concept_id <= 3 AS treated, drug_exposure_start_date AS day,
       drug_exposure_end_date AS last_day
FROM 'drug_exposure.parquet' WHERE drug_concept_id IN (1, 2, 3, 4, 5, 6);

CREATE TABLE users AS
SELECT person_id, least(a, b) AS index_day, coalesce(a < b, b IS NULL) AS treated,
       CASE WHEN a IS NOT NULL AND b IS NOT NULL THEN greatest(a, b) END AS switch_day,
       observation_period_end_date AS observed_until,
       year(least(a, b)) - year_of_birth AS age, gender_concept_id
FROM (
    SELECT person_id, min(day) FILTER (treated) AS a, min(day) FILTER (NOT treated) AS b
    FROM fills GROUP BY person_id
) JOIN 'person.parquet' USING (person_id)
JOIN 'observation_period.parquet' USING (person_id)
WHERE a IS DISTINCT FROM b AND least(a, b)
    BETWEEN observation_period_start_date + 365 AND observation_period_end_date;

CREATE TABLE cohort AS
WITH eras AS (
    SELECT person_id,
           coalesce(min(reached) FILTER (day > reached + 30), max(last_day)) AS era_end
    FROM (
        SELECT person_id, day, last_day, max(last_day) OVER (
            PARTITION BY person_id ORDER BY day
            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS reached
        FROM fills JOIN users USING (person_id, treated)
    ) GROUP BY person_id
), outcomes AS (
    SELECT person_id, min(condition_start_date) AS event_day
    FROM 'condition_occurrence.parquet' WHERE condition_concept_id IN (7, 8)
    GROUP BY person_id
)
SELECT *, least(observed_until, era_end, switch_day - 1) AS last_day
FROM users JOIN eras USING (person_id) LEFT JOIN outcomes USING (person_id)
WHERE coalesce(event_day > index_day, true) AND last_day > index_day;

COPY (
    SELECT count(*) AS patients, count(*) FILTER (event_day <= last_day) AS events,
           sum(least(event_day, last_day) - index_day) AS days
    FROM cohort
) TO 'by_sql.csv';
"""
_COVARIATES_SQL = """
CREATE TABLE {table}_codes AS
WITH held AS (
    SELECT person_id, {code} AS code, max({day}) >= any_value(index_day) - 365 AS recent
    FROM '{table}.parquet' JOIN cohort USING (person_id) WHERE {day} < index_day
    GROUP BY person_id, code
)
FROM held
SEMI JOIN (SELECT code FROM held GROUP BY code HAVING count(*) >= 20) USING (code);
"""
_RUN_SQL = """
import sys, duckdb
duckdb.connect(config={"threads": 2}).execute(open(sys.argv[1]).read())
"""
_BUILD = """
import json
from dips.config.settings import CohortSettings
from dips.config.validation import parse_config
from dips.core.parallel import using
from dips.extract.cohort.build import cohort
with using(2):
    found = cohort(CohortSettings.of(parse_config(json.load(open("study.json")))))
status, days = found.status["event"], found.days["event"]
counts = (status >= 0).sum(), (status == 1).sum(), days[status >= 0].sum()
with open("by_dips.csv", "w") as file:
    file.write("patients,events,days\\n" + ",".join(map(str, counts)))
"""


def write_database(folder: Path, people: int) -> None:
    """A fifth of the people ever take either drug, in about ten fills each."""
    draw, ids = np.random.default_rng(0), np.arange(1, people + 1)

    def dates(days: np.ndarray) -> pa.Array:
        return pa.array((_FIRST_DAY + days).astype(np.int32), pa.date32())

    persons = {
        "person_id": ids,
        "gender_concept_id": draw.choice([8507, 8532], people),
        "year_of_birth": draw.integers(1930, 1990, people),
    }
    periods = {
        "person_id": ids,
        "observation_period_start_date": dates(draw.integers(0, 1000, people)),
        "observation_period_end_date": dates(draw.integers(2500, _DAYS, people)),
    }
    pq.write_table(pa.table(persons), folder / "person.parquet")
    pq.write_table(pa.table(periods), folder / "observation_period.parquet")
    starts, on_a = (
        draw.integers(0, _DAYS - 400, people + 1),
        draw.random(people + 1) < 0.4,
    )
    for table, each in _RECORDS.items():
        writer = None
        for _ in range(-(-each * people // _ROWS_AT_ONCE)):
            n = min(_ROWS_AT_ONCE, each * people)
            person, day = draw.integers(1, people + 1, n), draw.integers(0, _DAYS, n)
            code = _FIRST_CODE + (_CODES ** draw.random(n)).astype(np.int64)
            if table == "drug_exposure":
                fills = (person % 5 == 0) & (draw.random(n) < 0.25)
                is_a = on_a[person] ^ (draw.random(n) < 0.02)
                code = np.where(fills, draw.integers(1, 4, n) + 3 * ~is_a, code)
                day = np.where(fills, starts[person] + draw.integers(0, 400, n), day)
            elif table == "condition_occurrence":
                code = np.where(draw.random(n) < 0.004, draw.integers(7, 9, n), code)
            columns = {"person_id": person}
            columns |= dict(zip(_COLUMNS[table], (code, dates(day)), strict=True))
            if table == "drug_exposure":
                columns["drug_exposure_end_date"] = dates(day + 29)
                columns["days_supply"] = np.full(n, 30)
            part = pa.table(columns)
            writer = writer or pq.ParquetWriter(
                folder / f"{table}.parquet", part.schema
            )
            writer.write_table(part, row_group_size=125_000)
        writer.close()
    (folder / "study.json").write_text(json.dumps(_CONFIG))
    (folder / "cohort.sql").write_text(_COHORT_SQL)
    covariates = (
        _COVARIATES_SQL.format(table=table, code=code, day=day)
        for table, (code, day) in _COLUMNS.items()
    )
    (folder / "whole.sql").write_text(_COHORT_SQL + "".join(covariates))


def timings(folder: Path, rounds: int) -> pd.DataFrame:
    """The median of each command's figures, over alternating rounds."""
    python = sys.executable
    run = [python, "-m", "dips", "run", "study.json", "--cores", "2", "--until"]
    commands = {
        "SQL, the cohort": [python, "-c", _RUN_SQL, "cohort.sql"],
        "dips, the cohort": [python, "-c", _BUILD],
        "SQL, with covariates": [python, "-c", _RUN_SQL, "whole.sql"],
        "dips check": [python, "-m", "dips", "check", "study.json"],
        "dips run --until clean": [*run, "clean"],
    }
    rows = []
    for _ in range(rounds):
        shutil.rmtree(folder / "results", ignore_errors=True)
        rows += [{"work": k} | measured(own, folder) for k, own in commands.items()]
    ours, theirs = (pd.read_csv(folder / f"by_{side}.csv") for side in ("dips", "sql"))
    pd.testing.assert_frame_equal(ours, theirs)
    print(f"\nBoth found {ours.iloc[0].to_dict()}")
    return pd.DataFrame(rows).groupby("work", sort=False).median()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    for people in given.people:
        with tempfile.TemporaryDirectory() as scratch:
            write_database(Path(scratch), people)
            found = timings(Path(scratch), given.rounds)
        show(f"{people:,} people and {100 * people:,} records", found)


if __name__ == "__main__":
    main()
