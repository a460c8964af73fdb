from dips.stages.weighting import smooth
from dips.workflow.job import running

with running() as job:
    job.apply(smooth)
