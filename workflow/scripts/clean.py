"""This script runs the clean rule, whose steps are in dips/extract/clean.py."""

from dips.workflow.job import running

with running() as job:
    from dips.workflow.clean_job import run_clean

    run_clean(job)
