from dips.stages.weighting import ipw
from dips.workflow.job import running

with running() as job:
    job.apply(ipw)
