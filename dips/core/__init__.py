"""This package holds what all the others build on: records, weights, threads, files."""
