"""Synthetic data with a known effect, and the paper's simulation study."""
