from dips.simulation.publish import publish
from dips.workflow.job import running

with running() as job:
    publish(job.inputs, job.values, job.output)
