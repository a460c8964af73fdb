"""This module has the rules of a new-user cohort, as SQL.

docs/cohorts.md explains them. They start from four tables of integers, in which a null
is unknown. Every interval includes both its ends.

    periods(person, first_day, last_day)
    deaths(person, day)
    recorded(person, cell, day, last_day, supply)
    membership(code_group, cell)

Code group 0 is the comparator, group 1 the treatment, and the rest are outcomes.
"""

# A claim is reversed by one of the same day and code, with minus its supply. Where
# there are more claims than reversals, it was paid again.
REVERSED = """
CREATE TABLE reversed AS
SELECT person, cell, day, abs(supply) AS size,
       count(*) FILTER (supply > 0) > count(*) FILTER (supply < 0) AS is_paid
FROM recorded SEMI JOIN (FROM recorded WHERE supply < 0) USING (person, cell, day)
GROUP BY ALL HAVING bool_or(supply > 0) AND bool_or(supply < 0)
"""

RECORDS = """
CREATE TABLE records AS
SELECT recorded.* FROM recorded LEFT JOIN reversed
    ON recorded.person = reversed.person AND recorded.cell = reversed.cell
    AND recorded.day = reversed.day AND abs(supply) = size
WHERE size IS NULL OR (is_paid AND supply > 0)
"""

# The same, without a copy, if no supply is negative.
UNREVERSED = "CREATE VIEW records AS FROM recorded"

EVENTS = """
CREATE TABLE events AS
SELECT code_group, person, day,
       CASE WHEN last_day >= day THEN last_day
            WHEN supply >= 0 THEN day + supply ELSE day + 1 END AS last_day
FROM records JOIN membership USING (cell)
WHERE person IS NOT NULL AND day IS NOT NULL
"""

DIED = """
CREATE TABLE died AS
SELECT person, min(day) AS day FROM deaths WHERE person IS NOT NULL AND day IS NOT NULL
GROUP BY person
"""

# Death as an outcome of its own.
DEATH_EVENTS = "INSERT INTO events SELECT $death_group, person, day, day FROM died"

LAST_KNOWN_DAY = """
SELECT max(day) AS day FROM (
    SELECT greatest(first_day, last_day) AS day FROM periods WHERE person IS NOT NULL
    UNION ALL SELECT day FROM events
)
"""

# `reached` is the last day of any of the person's periods that start no later.
SORTED_PERIODS = """
CREATE TABLE sorted_periods AS
SELECT *, max(last_day) OVER (
    PARTITION BY person ORDER BY first_day, last_day
    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
) AS reached
FROM (
    SELECT person, first_day, coalesce(last_day, $open_end) AS last_day FROM periods
    WHERE person IS NOT NULL
)
WHERE first_day <= last_day
"""

# The earlier drug wins. The other's first start, if there is one, is a switch.
STARTS = """
CREATE TABLE starts AS
SELECT person, treated_day, comparator_day,
       least(treated_day, comparator_day) AS index_day,
       CASE WHEN treated_day = comparator_day THEN NULL
            WHEN treated_day = index_day THEN 1 ELSE 0 END AS arm,
       CASE WHEN arm = 1 THEN comparator_day ELSE treated_day END AS switch_day
FROM (
    SELECT person,
           min(day) FILTER (code_group = 1) AS treated_day,
           min(day) FILTER (code_group = 0) AS comparator_day
    FROM events WHERE code_group < 2 GROUP BY person
)
"""

# A period that overlaps or touches an earlier one continues it.
SPANS = """
CREATE TABLE spans AS
SELECT person, min(first_day) AS first_day, max(last_day) AS last_day
FROM (
    SELECT *, count(*) FILTER (first_day > reached + 1 + $observation_gap_days) OVER (
        PARTITION BY person ORDER BY first_day
    ) AS span
    FROM sorted_periods SEMI JOIN starts USING (person)
)
GROUP BY person, span
"""

# `failed` numbers the first of three rules that a patient does not meet.
CANDIDATES = """
CREATE TABLE candidates AS
WITH common AS (
    SELECT greatest(
               min(treated_day) FILTER (treated_day > $long_ago),
               min(comparator_day) FILTER (comparator_day > $long_ago)
           ) AS opens,
           least(max(treated_day), max(comparator_day)) AS closes
    FROM starts
)
SELECT starts.person, arm, index_day, switch_day, spans.last_day AS observed_until,
       CASE WHEN spans.person IS NULL THEN 0
            WHEN index_day - spans.first_day < $washout_days THEN 1
            WHEN $common_period AND index_day NOT BETWEEN opens AND closes THEN 2
       END AS failed
FROM starts CROSS JOIN common
LEFT JOIN spans
    ON spans.person = starts.person AND index_day BETWEEN first_day AND last_day
WHERE arm IS NOT NULL
"""

EXPOSED = """
SELECT count(treated_day) AS treated, count(comparator_day) AS control,
       count(*) FILTER (arm = 1) AS first_treated,
       count(*) FILTER (arm = 0) AS first_control
FROM starts
"""

FAILED = """
SELECT count(*) FILTER (arm = 1) AS treated, count(*) FILTER (arm = 0) AS control
FROM candidates WHERE failed = $step
"""

# The first era ends before the first record that starts too late to continue it.
ERAS = """
CREATE TABLE eras AS
SELECT person, coalesce(
    min(reached) FILTER (day > reached + $gap_days + $grace_days), max(last_day)
) + $grace_days AS last_day
FROM (
    SELECT person, day, last_day, max(last_day) OVER (
        PARTITION BY person ORDER BY day, last_day
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS reached
    FROM events JOIN candidates USING (person)
    WHERE $on_treatment AND code_group = arm AND failed IS NULL
)
GROUP BY person
"""

# The risk window. `least` passes over nulls.
ENTRIES = """
CREATE TABLE entries AS
SELECT person, arm, index_day, died.day AS death_day,
       index_day + $risk_start_day AS first_day,
       least(
           CASE WHEN died.day <= observed_until + $late_days THEN died.day
                ELSE observed_until END,
           $study_end, eras.last_day,
           CASE WHEN $on_treatment THEN switch_day - 1 END
       ) AS last_day
FROM candidates LEFT JOIN died USING (person) LEFT JOIN eras USING (person)
WHERE failed IS NULL
"""

MEMBERS = "SELECT person, arm, index_day FROM entries"

FOLLOWED = """
SELECT person,
       CASE WHEN $exclude_prior AND earliest < first_day THEN $prior_outcome
            WHEN last_day < first_day THEN $no_day_at_risk
            WHEN at_risk <= last_day THEN $event
            WHEN death_day = last_day THEN $competing
            ELSE $censored END AS status,
       greatest(least(at_risk, last_day) - first_day + 1, 0) AS days
FROM entries LEFT JOIN (
    SELECT person, min(day) AS earliest, min(day) FILTER (day >= first_day) AS at_risk
    FROM events JOIN entries USING (person) WHERE code_group = $code_group
    GROUP BY person
) USING (person)
"""
