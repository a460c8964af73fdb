from dips.workflow.job import running

with running() as job:
    job.run_stage()
