"""Penalised generalised linear models: the solver, ridge and the adaptive LASSO."""
