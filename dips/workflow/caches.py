"""This module finds, checks and removes the caches and logs under `results`.

Each has a digest in its name or its folder's, or a mark in its metadata, so that no
user's file is taken for one.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from dips.config.settings import CleanSettings
from dips.core.artifacts import DamagedCacheError, check, load, load_json
from dips.core.globs import paths_named
from dips.core.records import Manifest, Skipped
from dips.core.writing import partial_pattern
from dips.errors import DipsError
from dips.extract.checksum import input_sha256
from dips.extract.cleaned.names import CODES, COHORT, is_a_users_file
from dips.outputs.results_folder import ledger
from dips.pipeline.graph import STAGES
from dips.workflow.batches import RECEIPTS, folder_of
from dips.workflow.division import Division
from dips.workflow.layout import ANALYSIS_PATTERN, Layout

_DIGEST, _STAGE = "[0-9a-f]{16}", f"(?:{'|'.join(STAGES)})"
# The last of these is of formats 1 and 2.
_WHOLE_STUDY = "(?:(?:cohort|clean)(?:_variant)?|summarize|summary)"
# Each folder, and the names that dips gives to files in it.
_CACHES = {
    "stages": rf"{_WHOLE_STUDY}-{_DIGEST}\.(?:json|(?:ids\.)?npz|ids\.parquet)",
    rf"stages/cohort(?:_variant)?-{_DIGEST}\.spill": r"[^/]+",  # of a killed job
    f"stages/{ANALYSIS_PATTERN}": rf"(?:cohort|{_STAGE}-{_DIGEST})\.npz",
    f"stages/{ANALYSIS_PATTERN}/{_STAGE}-{_DIGEST}": r"\d+-\d+\.npz",
    rf"stages/report-{_DIGEST}": r"\.snakemake_timestamp",
    rf"stages/report-{_DIGEST}/[\w-]+": r"\w+\.svg",
}
_LOGS = {
    "logs": rf"(?:(?:cohort|clean)(?:_variant)?|summarize|report)-{_DIGEST}\.log",
    f"logs/{ANALYSIS_PATTERN}": rf"{_STAGE}(?:-\d+-\d+)?(?:-{_DIGEST})?\.log",
}


def _found(results: Path, top: str, places: dict[str, str]) -> list[Path]:
    """List the files under `results/top` that match a folder and name in `places`."""
    pattern = re.compile(
        "|".join(
            f"{folder}/(?:{names}|{partial_pattern(names)})"
            for folder, names in places.items()
        )
    )
    return [
        path
        for path in (results / top).rglob("*")
        if pattern.fullmatch(path.relative_to(results).as_posix()) and path.is_file()
    ]


def cache_files(results: Path) -> list[Path]:
    """List the cache files that are named for a digest, and any half-written files."""
    # A killed run of format 1 left its partial tables among the published ones.
    unfinished = {results: ledger.NAMES, results / "stages": f"{COHORT}|{CODES}"}
    partials = [
        path
        for folder, names in unfinished.items()
        for path in folder.glob(".*.partial")
        if re.fullmatch(partial_pattern(names), path.name)
    ]
    return partials + _found(results, "stages", _CACHES)


def cleaned_files(results: Path) -> list[Path]:
    """List whatever has the name of one of the cleaned cohort's Parquet files."""
    paths = (results / "stages" / name for name in (COHORT, CODES))
    return [path for path in paths if path.exists()]


def claim_cleaned_files(layout: Layout) -> None:
    """Refuse a study whose `clean` would replace its own input, or a user's file."""
    names = {n for each in layout.studies for n in CleanSettings.of(each.config).files}
    sources = {
        path.resolve() for name in filter(None, names) for path in paths_named(name)
    }
    for path in cleaned_files(layout.results):
        is_written, is_theirs = path in layout.cleaned_files, is_a_users_file(path)
        is_read = path.resolve() in sources
        if is_read and (is_written or not is_theirs):
            raise DipsError(
                f"{path} is an input of this study, but `clean` replaces that file. "
                "Copy it elsewhere and name the copy, or set another `results`."
            )
        if is_written and is_theirs:
            raise DipsError(
                f"{path} was not written by dips, and dips will not overwrite it with "
                "the cleaned cohort. Move or delete it, or set another `results`."
            )


def purge(results: Path) -> int:
    """Remove every cache file and log of a results folder, and return the bytes freed.

    The logs go too, since an error message may quote a cell of the extract.
    """
    files = cache_files(results) + _found(results, "logs", _LOGS)
    files += [path for path in cleaned_files(results) if not is_a_users_file(path)]
    size = sum(file.stat().st_size for file in files)
    _remove(files, results)
    return size


def remove_superseded(layout: Layout) -> None:
    """Remove the cached cohorts and fits that the published study does not use."""
    studies = layout.studies
    if not all(Path(each.manifest).exists() for each in studies):
        return
    current = {Path(path) for each in studies for path in (each.manifest, each.entries)}
    current.add(Path(layout.findings))
    division, folders = Division(studies), {Path(layout.figure_copies)}
    for manifest in division.manifests.values():
        folders |= _folders(layout, manifest)
    for name in {Path(each.batch.folder).name for each in division.works}:
        folders |= {*layout.stages.glob(f"{RECEIPTS}/*/{name}")}
    superseded = [
        file
        for file in cache_files(layout.results)
        if file.suffix == ".partial"
        or not (file in current or folders.intersection(file.parents))
    ]
    _remove(superseded, layout.results)


def repair(layout: Layout) -> Iterator[Path]:
    """Remove each damaged cache file, so that it is made again, and yield its path.

    If a file that `clean` wrote is missing or changed, its manifest is removed too,
    which makes Snakemake run it again.
    """
    manifests = {Path(each.manifest) for each in layout.studies}
    yield from _removed_if_damaged(manifests, load_json)
    # A cohort outlives its manifest, so every one is checked.
    files = [file for file in cache_files(layout.results) if file.suffix == ".npz"]
    yield from _removed_if_damaged(files, check)
    for file in files:
        is_receipt = file.is_relative_to(layout.stages / RECEIPTS)
        if is_receipt and file.exists() and _vouches_for_lost_files(file, layout):
            file.unlink()
    # Only `clean` can bring back what lies beside its manifest.
    for path in filter(Path.exists, manifests):
        if isinstance(manifest := load_json(path), Skipped):
            continue
        cohorts = [folder / "cohort.npz" for folder in _folders(layout, manifest)]
        changed = [
            layout.stages / name
            for name, sha256 in manifest.cleaned_files.items()
            if input_sha256(str(layout.stages / name)) != sha256
        ]
        if changed or not all(file.exists() for file in cohorts):
            path.unlink()
        if changed:  # or Snakemake would find that nothing needs them
            Path(layout.findings).unlink(missing_ok=True)


def _vouches_for_lost_files(file: Path, layout: Layout) -> bool:
    """Return whether a batch's receipt lists a cache file that no longer exists."""
    return not all((layout.stages / name).exists() for name in load(file))


def _folders(layout: Layout, manifest: Manifest | Skipped) -> set[Path]:
    """Return the cache folder of each of the manifest's fitted analyses."""
    if isinstance(manifest, Skipped):
        return set()
    return {layout.stages / folder_of(a) for a in manifest.analyses if not a.skipped}


def _removed_if_damaged(
    files: Iterable[Path], read: Callable[[Path], Any]
) -> Iterator[Path]:
    """Remove each file that `read` finds damaged, and yield its path."""
    for file in files:
        try:
            read(file)
        except FileNotFoundError:
            continue
        except DamagedCacheError:
            file.unlink()
            yield file


def _remove(files: Iterable[Path], results: Path) -> None:
    """Remove these files, and the folders under `results` that this leaves empty."""
    for file in files:
        file.unlink(missing_ok=True)
        with suppress(OSError):  # at the first folder that holds anything else
            for folder in file.relative_to(results).parents[:-1]:
                (results / folder).rmdir()
