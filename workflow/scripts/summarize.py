"""This script runs the summarize rule, which is dips/outputs/summarize.py."""

from dips.workflow.job import running

with running() as job:
    from dips.config.validation import parse_config
    from dips.workflow.layout import Layout
    from dips.workflow.summarize_job import findings_and_files

    config = parse_config(job.values["config"])
    layout = Layout(config, job.values["files"], job.values["code"])
    job.save(job.output, findings_and_files(layout))
