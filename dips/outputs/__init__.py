"""This package turns the estimates into the files that are published."""
