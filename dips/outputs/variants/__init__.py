"""This package sets a study's variants and later horizons beside its own results.

`fitted.py` gathers one variant's estimates, `joining.py` adds them all to the study's
findings and tables, and `text.py` lists them for the terminal.
"""
