"""Perturbation weights, and the intervals made from the replicates."""
