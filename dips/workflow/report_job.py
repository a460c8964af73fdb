"""The report job draws the report, and publishes it together with the tables."""

from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from dips.core.artifacts import load
from dips.core.writing import atomic
from dips.outputs.report.page import report_files
from dips.outputs.results_folder import ResultsFolder
from dips.workflow.job import Job


def run_report(job: Job) -> None:
    """Draw the report, and replace the results folder's files as one set."""
    findings, files, _ = load(job.inputs[0])
    files |= report_files(findings, job.threads)
    job.check_code()
    _copy_figures(files, Path(job.values["figures"]))
    ResultsFolder(Path(job.values["results"])).publish(files, job.values["key"])


def _copy_figures(files: Mapping[str, bytes], folder: Path) -> None:
    """Copy each figure to `folder/OUTCOME/FIGURE.svg`, for `snakemake --report`.

    The published `figures/` cannot be the rule's output, because Snakemake would empty
    it before the job, and it may hold the user's own files.
    """
    for name, content in files.items():
        if (path := PurePosixPath(name)).match("figures/*.svg"):
            outcome, _, figure = path.name.removeprefix("dips-").rpartition("-")
            with atomic(folder / (outcome or "all-outcomes") / figure) as stream:
                stream.write(content)
