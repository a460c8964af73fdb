"""This package builds a new-user cohort from the hospital's own tables.

`build.py` is the cohort rule. `persons.py`, `records.py` and `dated.py` read the
tables, and `rules.py` has the rules themselves, as SQL. `clean` then reads the result
as an extract, through `as_extract.py`.
"""
