"""This package runs the replicates, and computes SEs, intervals and p-values.

It also pools imputations, bounds hidden confounding and calibrates by negative
controls.
"""
