"""This script turns the simulation's repetitions into its tables and figures."""

from dips.workflow.job import running

with running() as job:
    from dips.workflow.simulation.publish import publish

    publish(job.inputs, job.values, job.output)
