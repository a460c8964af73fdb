from dips.workflow.job import running

with running() as job:
    from dips.workflow.cohorts import cache_cohorts

    cache_cohorts(job)
