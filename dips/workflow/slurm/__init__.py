"""This package lets a run on SLURM outlast the faults of a cluster.

executor.py     submits and follows the jobs, in place of Snakemake's SLURM plugin
refusals.py     reads why `sbatch` refused a job, and whether waiting will help
waiting.py      reads why a job is queued, and whether it can ever start
endings.py      reads why a job ended, and what it needs in order to succeed
leftovers.py    cancels the jobs that a run has left behind
client.py       calls SLURM's commands
"""
