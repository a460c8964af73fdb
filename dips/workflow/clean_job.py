"""The clean job's files."""

import io
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet

from dips.config.settings import CleanSettings
from dips.core.parallel import in_order
from dips.core.records import Analysis
from dips.errors import DipsError
from dips.extract.checksum import input_sha256, unchanged
from dips.extract.clean import clean, read_study
from dips.extract.cohorts import CohortRecipe
from dips.workflow.batches import folder_of
from dips.workflow.fingerprints import cohort_digest, input_digest, matrix_digest
from dips.workflow.job import Job
from dips.workflow.layout import ids_beside


def cache_cohorts(job: Job) -> None:
    settings, manifest_path = CleanSettings.from_values(job.values), job.output
    names = settings.files
    with unchanged(*names):
        sums = list(in_order(input_sha256, names))
        for name, sha256, frozen in zip(names, sums, job.values["files"], strict=True):
            if input_digest(name, sha256) != frozen:
                raise DipsError(
                    f"{name} is not the file that this run started with. Put the one "
                    "that you mean in place, and run again."
                )
        study = read_study(settings)
    manifest, recipes = clean(study, settings)
    cached, matrices = {}, dict[str, str]()
    for at in sorted(
        range(len(recipes)), key=lambda at: recipes[at].analysis.patients_digest
    ):
        cached[at] = _cached(recipes[at], job, matrices)
    analyses = tuple(cached[at] for at in range(len(recipes)))
    if study.ids is not None:
        stream = io.BytesIO()
        pyarrow.parquet.write_table(pa.table({"id": study.ids}), stream)
        job.save(ids_beside(manifest_path), stream.getvalue())
    job.save(manifest_path, replace(manifest, analyses=analyses).of_files(sums))


def _cached(recipe: CohortRecipe, job: Job, matrices: dict[str, str]) -> Analysis:
    """`matrices` keeps the digest of each set of patients' matrix."""
    if recipe.analysis.skipped:
        return recipe.analysis
    cohort = recipe.cohort()
    if cohort.patients_digest not in matrices:
        matrices[cohort.patients_digest] = matrix_digest(cohort.x)
    own = cohort_digest(cohort, matrices[cohort.patients_digest], job.code)
    analysis = replace(recipe.analysis, digest=own)
    path = job.output.parent / folder_of(analysis) / "cohort.npz"
    if not path.exists():  # a newer file would rerun its fits
        job.save(path, cohort)
    return analysis
