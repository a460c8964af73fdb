from functools import partial

from dips.stages.boost import boost
from dips.workflow.job import running

with running() as job:
    job.apply(partial(boost, threads=job.threads))
