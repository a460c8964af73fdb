"""This package reads and checks an EMR extract, and encodes it for analysis."""
