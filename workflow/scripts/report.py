from dips.workflow.job import running

with running() as job:
    from pathlib import Path

    from dips.core.artifacts import load
    from dips.outputs.report.page import report_files
    from dips.outputs.results_folder import ResultsFolder

    findings, files = load(job.inputs[0])
    files |= report_files(findings, job.threads)
    job.check_code()
    ResultsFolder(Path(job.values["results"])).publish(files, job.values["key"])
