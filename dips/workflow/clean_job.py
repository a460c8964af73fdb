"""The clean job writes the cleaned cohort, each analysis's matrix, and the manifest."""

from dataclasses import replace
from functools import partial

from dips.config.settings import CleanSettings
from dips.core.artifacts import load
from dips.core.parallel import meanwhile
from dips.core.records import Analysis, Entries, Manifest, Skipped
from dips.errors import DipsError
from dips.extract.checksum import file_sha256
from dips.extract.clean import clean, read_study
from dips.extract.cleaned.files import CleanedFiles
from dips.extract.cleaned.names import CODES, COHORT, is_a_users_file
from dips.extract.cohorts import CohortRecipe
from dips.extract.study import Study
from dips.workflow.batches import folder_of
from dips.workflow.code_keys import cohort_format_key
from dips.workflow.fingerprints import (
    as_at_the_start,
    cohort_digest,
    matrix_digest,
)
from dips.workflow.job import Job


def run_clean(job: Job) -> None:
    """Clean the extract, and write the manifest last, once all that it lists exists."""
    settings, stages = CleanSettings.from_values(job.values), job.output.parent
    entries = load(job.values["entries"]) if settings.cohort else None
    if job.values.get("is_optional"):
        job.save(job.output, _clean_variant(settings, entries, job))
        return
    sums: list[str | None] = []

    def read() -> Study:
        with as_at_the_start(settings.files, job.values["files"]) as found:
            sums.extend(found)
            return _read(settings, entries)

    if not is_a_users_file(stages / CODES):  # it may be an earlier config's
        (stages / CODES).unlink(missing_ok=True)
    cleaned = clean(read, settings, CleanedFiles(stages))
    written = [COHORT, CODES] if settings.codes else [COHORT]
    checksums = meanwhile(
        lambda: {each: file_sha256(stages / each) for each in written}
    )
    manifest = replace(
        cleaned.manifest.of_files(sums, settings.other_files),
        analyses=_cache_cohorts(cleaned.recipes, job),
        cleaned_files=checksums(),
    )
    job.save(job.output, manifest)


def _clean_variant(
    settings: CleanSettings, entries: Entries | Skipped | None, job: Job
) -> Manifest | Skipped:
    """Clean a variant's extract and return its manifest, or why it cannot be fitted.

    No Parquet file is written, since those are the main study's.
    """
    # A file that changed during the run is an error, which must not be cached.
    with as_at_the_start(settings.files, job.values["files"]) as sums:
        try:
            cleaned = clean(partial(_read, settings, entries), settings)
        except DipsError as error:
            return Skipped(str(error))
    manifest = cleaned.manifest.of_files(sums, settings.other_files)
    return replace(manifest, analyses=_cache_cohorts(cleaned.recipes, job))


def _read(settings: CleanSettings, entries: Entries | Skipped | None) -> Study:
    if isinstance(entries, Skipped):
        raise DipsError(entries.reason)
    return read_study(settings, entries=entries)


def _cache_cohorts(recipes: list[CohortRecipe], job: Job) -> tuple[Analysis, ...]:
    """Save each analysis's cohort in a folder that is named for the cohort's content.

    Return the analyses with those names. A cohort that is there already is left
    untouched, since a newer file would make Snakemake run its fits again.
    """
    analyses, format_key = [each.analysis for each in recipes], cohort_format_key()
    matrix_digests: dict[str, str] = {}
    fitted = [at for at, each in enumerate(analyses) if not each.skipped]
    # Analyses with the same rows come together, so that their matrix is built once.
    for at in sorted(fitted, key=lambda at: analyses[at].patients_digest):
        cohort = recipes[at].cohort()
        if (rows := cohort.patients_digest) not in matrix_digests:
            matrix_digests[rows] = matrix_digest(cohort.x)
        own = cohort_digest(cohort, matrix_digests[rows], format_key)
        analyses[at] = replace(analyses[at], digest=own)
        path = job.output.parent / folder_of(analyses[at]) / "cohort.npz"
        if not path.exists():
            job.save(path, cohort)
        del cohort  # or its matrix would stay in memory beside the next one
    return tuple(analyses)
