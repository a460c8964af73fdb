from dips.stages.weighting import transform_scores
from dips.workflow.job import running

with running() as job:
    job.apply(transform_scores)
