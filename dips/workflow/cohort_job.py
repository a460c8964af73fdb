"""The cohort job builds the cohort from the hospital's tables, and caches it."""

from dips.config.settings import CohortSettings
from dips.core.records import Entries, Skipped
from dips.errors import DipsError
from dips.extract.cohort.build import cohort
from dips.workflow.fingerprints import as_at_the_start
from dips.workflow.job import Job


def run_cohort(job: Job) -> None:
    """Build the cohort. The query engine spills beside its file, under `stages`."""
    settings, files = CohortSettings.from_values(job.values), job.values["files"]
    job.output.parent.mkdir(parents=True, exist_ok=True)
    spill = job.output.with_suffix(".spill")
    with as_at_the_start([*files], [*files.values()]):
        try:
            entries: Entries | Skipped = cohort(settings, spill)
        except DipsError as error:
            if not job.values.get("is_optional"):  # as a variant's cohort is
                raise
            entries = Skipped(str(error))
    job.save(job.output, entries)
