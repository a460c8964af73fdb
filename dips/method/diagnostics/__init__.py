"""This package computes the diagnostics that say whether to trust an analysis.

They cover balance, overlap, the weights, the models' form and hidden confounding.
"""
