"""This module tells whether all that a cluster's job wrote can be seen from here."""

from pathlib import Path

from dips.core.artifacts import DamagedCacheError, load, load_json
from dips.core.records import Manifest, Skipped
from dips.extract.checksum import file_sha256
from dips.pipeline.graph import CLEAN
from dips.workflow.batches import RECEIPTS, folder_of
from dips.workflow.layout import Layout


def has_arrived(layout: Layout, output: Path) -> bool:
    """Return whether a job's output is here, with every file that it lists.

    A shared file system need not show files in the order in which they were written.
    """
    try:
        if output in {Path(each.manifest) for each in layout.studies}:
            manifest = load_json(output)
            return isinstance(manifest, Skipped) or _has_cohorts(layout, manifest)
        if output.is_relative_to(layout.stages / RECEIPTS):
            return all((layout.stages / name).exists() for name in load(output))
    except (OSError, DamagedCacheError):
        return False
    return output.exists()


def _has_cohorts(layout: Layout, manifest: Manifest) -> bool:
    fitted = (folder_of(each) for each in manifest.analyses if not each.skipped)
    cohorts = [Path(layout.path_of(CLEAN, folder)) for folder in fitted]
    # These have fixed names, so the file that is seen may be an earlier study's.
    return all(map(Path.exists, cohorts)) and all(
        file_sha256(layout.stages / name) == sha256
        for name, sha256 in manifest.cleaned_files.items()
    )
