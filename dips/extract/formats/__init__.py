"""This package reads each supported file format into a table of raw columns."""
