"""This script runs any rule of the method, by calling dips/method/RULE.py."""

from dips.workflow.job import running

with running() as job:
    job.run_stage()
