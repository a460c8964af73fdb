"""This package turns a table's raw columns into numbers, dates or categories."""
