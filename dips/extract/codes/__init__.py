"""This package turns tables of medical codes into one indicator for each code.

A code table is long: each record has a patient, a code and usually a date.
"""
