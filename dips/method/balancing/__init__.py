"""This package reweights an arm towards the target population's covariate means.

The adjustment is an exponential tilt. The estimator `dips_balanced` uses it.
"""
