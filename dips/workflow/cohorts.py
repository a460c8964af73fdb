"""The clean job's files."""

import io
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet

from dips.errors import DipsError
from dips.extract.checksum import input_sha256, unchanged
from dips.extract.cohorts import CohortRecipe
from dips.pipeline.clean import clean, read_study
from dips.records import Analysis
from dips.workflow.fingerprints import cohort_digest, input_digest
from dips.workflow.job import Job
from dips.workflow.layout import folder_of, ids_beside


def cache_cohorts(job: Job) -> None:
    settings, manifest_path = job.settings, job.output
    name = settings.input or ""
    with unchanged(name):
        sha256 = input_sha256(name)
        if input_digest(name, sha256) != job.values["extract_digest"]:
            raise DipsError(
                f"{name} is not the file that this run started with. Put the extract "
                "that you mean in place, and run again."
            )
        study = read_study(settings)
    manifest, recipes = clean(study, settings)
    analyses = tuple(_cached(each, job) for each in recipes)
    if study.ids is not None:
        stream = io.BytesIO()
        pyarrow.parquet.write_table(pa.table({"id": study.ids}), stream)
        job.save(ids_beside(manifest_path), stream.getvalue())
    job.save(manifest_path, replace(manifest, analyses=analyses, input_sha256=sha256))


def _cached(recipe: CohortRecipe, job: Job) -> Analysis:
    if recipe.analysis.skipped:
        return recipe.analysis
    cohort = recipe.cohort()
    analysis = replace(recipe.analysis, digest=cohort_digest(cohort, job.code))
    path = job.output.parent / folder_of(analysis) / "cohort.npz"
    if not path.exists():  # a newer file would rerun its fits
        job.save(path, cohort)
    return analysis
