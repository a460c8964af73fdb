"""This package reads the columns of an outcome that only chart review reveals.

naming.py          finds the columns under `surrogates` and `review_probability`
reading.py         checks their values, and encodes them for a cohort
design_columns.py  looks for covariates that were made from a surrogate
"""
