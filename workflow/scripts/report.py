from dips.workflow.job import running

with running() as job:
    from pathlib import Path

    from dips.artifacts import load
    from dips.folder import ResultsFolder
    from dips.report.page import report_files

    findings, files = load(job.inputs[0])
    files |= report_files(findings, job.threads)
    job.check_code()
    ResultsFolder(Path(job.values["results"])).publish(files, job.values["key"])
