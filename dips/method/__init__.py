"""This package holds the statistics."""
