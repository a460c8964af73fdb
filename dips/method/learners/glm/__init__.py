"""This package fits penalised GLMs and Cox models, by ridge and the adaptive LASSO."""
