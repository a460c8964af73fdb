"""This script runs the cohort rule, which is in dips/extract/cohort/build.py."""

from dips.workflow.job import running

with running() as job:
    from dips.workflow.cohort_job import run_cohort

    run_cohort(job)
