from dips.config.validation import parse_config
from dips.workflow.job import running
from dips.workflow.layout import Layout
from dips.workflow.publish import publish

with running() as job:
    layout = Layout(parse_config(job.values["config"]), job.values["on_cluster"])
    publish(layout, manifest_path=job.inputs[0], report_data=job.output)
