"""Aggregates that say whether an analysis can be trusted."""
