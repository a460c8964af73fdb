"""Synthetic designs with a known effect, for the benchmarks and the tests."""
