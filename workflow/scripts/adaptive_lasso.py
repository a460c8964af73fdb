from dips.stages.fit import adaptive_lasso
from dips.workflow.job import running

with running() as job:
    job.apply(adaptive_lasso)
