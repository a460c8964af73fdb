"""This package checks each analysis, and writes report.html and its figures."""
