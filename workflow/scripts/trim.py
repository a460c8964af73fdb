from dips.stages.trim import trim
from dips.workflow.job import running

with running() as job:
    job.apply(trim)
