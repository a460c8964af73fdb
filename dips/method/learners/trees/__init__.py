"""This package cross-fits gradient-boosted trees, for `models: boosted`."""
