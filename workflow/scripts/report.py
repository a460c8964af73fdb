from dips.workflow.job import running

with running() as job:
    from dips.artifacts import load
    from dips.report.page import write_report

    write_report(load(job.inputs[0]), job.output)
