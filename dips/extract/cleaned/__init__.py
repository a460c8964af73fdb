"""This package writes a study as the cleaned cohort's two tables, and reads it back.

The tables are `stages/cohort.parquet` and `stages/codes.parquet`, which analysts open
to see what was analysed; docs/outputs.md describes their columns. Every value that a
fit uses is read back from them, so they cannot differ from what was analysed.

    cohort_table.py  has one row for each patient, and one column for each variable
    code_table.py    has one row for each patient and code
    arrays.py        converts one column between NumPy and Arrow
    files.py         writes and reads the Parquet files
    names.py         names the files, for code that must not wait to import Arrow
"""
