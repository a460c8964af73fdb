"""This script runs the report rule, whose page is built in dips/outputs/report/."""

from dips.workflow.job import running

with running() as job:
    from dips.workflow.report_job import run_report

    run_report(job)
