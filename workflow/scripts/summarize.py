from dips.workflow.job import running

with running() as job:
    from dips.config.validation import parse_config
    from dips.workflow.layout import Layout
    from dips.workflow.publish import publish

    layout = Layout(parse_config(job.values["config"]), job.values["on_cluster"])
    publish(layout, manifest_path=job.inputs[0], report_data=job.output)
