"""The Python side of the Snakemake workflow: paths, scheduling and job plumbing."""
