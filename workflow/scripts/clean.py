from dips.workflow.cache import cache_cohorts
from dips.workflow.job import running

with running() as job:
    cache_cohorts(job.settings, job.output)
