from dips.workflow.job import running

with running() as job:
    from dips.workflow.clean_job import cache_cohorts

    cache_cohorts(job)
