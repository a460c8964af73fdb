from dips.stages.diagnose import diagnose
from dips.workflow.job import running

with running() as job:
    job.apply(diagnose)
