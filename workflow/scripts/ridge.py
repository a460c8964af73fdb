from dips.stages.fit import ridge
from dips.workflow.job import running

with running() as job:
    job.apply(ridge)
