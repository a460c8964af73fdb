from dips.workflow.job import running

with running() as job:
    from dips.workflow.cache import cache_cohorts

    cache_cohorts(job.settings, job.output)
