"""This package builds the published tables, and compares two sets of them."""
