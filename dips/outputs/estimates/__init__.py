"""This package turns point estimates and their replicates into reported estimates.

It gives them standard errors, intervals and p-values, pools them over imputed copies,
and calibrates them by negative controls.
"""
