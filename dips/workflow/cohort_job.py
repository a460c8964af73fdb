"""The cohort job builds the cohort from the hospital's tables, and caches it."""

from dips.config.settings import CohortSettings
from dips.extract.cohort.build import cohort
from dips.workflow.fingerprints import as_at_the_start
from dips.workflow.job import Job


def run_cohort(job: Job) -> None:
    """Build the cohort. The query engine spills beside its file, under `stages`."""
    settings, files = CohortSettings.from_values(job.values), job.values["files"]
    job.output.parent.mkdir(parents=True, exist_ok=True)
    with as_at_the_start([*files], [*files.values()]):
        entries = cohort(settings, job.output.with_suffix(".spill"))
    job.save(job.output, entries)
