"""This package links the stages into a graph, which `dips.estimate` runs in memory."""
