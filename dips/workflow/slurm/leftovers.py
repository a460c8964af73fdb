"""This module cancels the SLURM jobs that a run has left behind.

All the jobs of one run have one random name. The run notes that name in its results
folder before it submits anything, so the next run there can find those jobs, and no
others, even after a `kill -9`.
"""

import json
import shutil
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from snakemake.logging import logger

from dips.core.naming import digest
from dips.core.writing import write_text
from dips.errors import DipsError, listing
from dips.outputs.results_folder.lock import PRIVATE
from dips.workflow.slurm import client
from dips.workflow.slurm.client import SlurmJob

# How long a controller may be away before a run that needs it gives up.
PATIENCE_SECONDS = 1800
_DYING_SECONDS, _POLL_SECONDS = 120, 2


@dataclass
class Submissions:
    """This is the note of one run's jobs, kept in each of its results folders."""

    name: str
    folders: list[Path]
    clusters: set[str] = field(default_factory=set)

    def note(self, clusters: Iterable[str]) -> None:
        """Record that jobs are about to be sent to these clusters."""
        if new := set(clusters) - self.clusters:
            self.clusters = self.clusters | new
            for folder in self.folders:
                values = {"name": self.name, "clusters": sorted(self.clusters)}
                text = json.dumps(values | {"folder": str(folder.resolve())})
                write_text(self._path(folder), text)

    def forget(self) -> None:
        for folder in self.folders:
            self._path(folder).unlink(missing_ok=True)

    def _path(self, folder: Path) -> Path:
        return folder / PRIVATE / f"slurm-{digest(self.name)}.json"

    def live(self, *, or_ending: bool = False) -> list[SlurmJob] | None:
        """List the jobs that are queued or running, or return None if SLURM is away."""
        jobs = client.jobs_named(self.name, self.clusters)
        if jobs is None:
            return None
        unended = (job for job in jobs.values() if not job.has_ended)
        return [job for job in unended if or_ending or job.state != "COMPLETING"]

    def close(self) -> None:
        """Cancel any job that is left as the run ends.

        The note then stays, so that the next run waits until those jobs have gone.
        """
        jobs = self.live()
        if jobs == []:
            self.forget()
        elif jobs and client.cancel(jobs):
            logger.warning(f"Cancelled this run's SLURM jobs: {_ids(jobs)}.")
        else:
            logger.warning(self.unreachable("This run"))

    def unreachable(self, whose: str) -> str:
        return (
            f"{whose} may have left jobs on SLURM, which does not answer here. To end "
            f"them, run `scancel --name {self.name}` on the cluster."
        )


def cancel_earlier_jobs(folder: Path, *, needs_slurm: bool) -> None:
    """Cancel the jobs that earlier runs in this results folder left, and say so.

    The caller holds the folder's lock, so those runs are over. A run that `needs_slurm`
    waits for a controller that is away, and any other goes on with a warning.
    """
    patience = PATIENCE_SECONDS if needs_slurm and shutil.which("squeue") else 0
    for path in (folder / PRIVATE).glob("slurm-*.json"):
        try:
            noted = json.loads(path.read_bytes())
            earlier = Submissions(noted["name"], [folder], set(noted["clusters"]))
            # A copied folder has the note of the original, whose run may be going on.
            is_ours = noted["folder"] == str(folder.resolve())
        except (ValueError, KeyError, TypeError):
            is_ours = False
        if is_ours and not _cancelled(earlier, patience):
            if needs_slurm:
                raise DipsError(
                    "SLURM's controller does not answer. Run again once `squeue` does."
                )
            logger.warning(earlier.unreachable("An earlier run"))
        path.unlink()


def _cancelled(earlier: Submissions, patience: float) -> bool:
    """Cancel a run's jobs and wait for them to go. Return False if SLURM is away."""
    deadline, is_said = time.monotonic() + patience, False
    while (jobs := earlier.live()) is None or not client.cancel(jobs):
        if time.monotonic() >= deadline:
            return False
        if not is_said:
            logger.warning("Waiting for SLURM's controller, which does not answer.")
            is_said = True
        time.sleep(5 * _POLL_SECONDS)
    if jobs:
        logger.warning(
            f"Cancelled the SLURM jobs that an earlier run of this study left: "
            f"{_ids(jobs)}. Finished work is kept."
        )
    # A dying job deletes its outputs, and must not delete those of its successor.
    deadline = time.monotonic() + _DYING_SECONDS
    while earlier.live(or_ending=True) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return True


def _ids(jobs: list[SlurmJob]) -> str:
    ids = sorted((job.id for job in jobs), key=lambda name: (len(name), name))
    return listing(ids, most=10).replace("'", "")
