"""This package holds the ensemble's four models, and cross-fits and stacks them."""
