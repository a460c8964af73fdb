"""This module calls SLURM's commands, and reads what they print.

A `cluster` is a name for `--clusters`, or "" for the one that this machine belongs to.
"""

import os
import re
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass

_TIMEOUT_SECONDS = 60
# A user's defaults in these variables would hide jobs, or make a command ask questions.
_USER_DEFAULTS = ("SQUEUE_", "SCANCEL_", "SINFO_")
_FINAL_STATES = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
}


@dataclass(frozen=True)
class SlurmJob:
    """This is what SLURM says about one job."""

    id: str
    state: str
    partition: str = ""
    time_limit: str = ""
    nodes: str = ""
    reason: str = ""
    cluster: str = ""

    @property
    def has_ended(self) -> bool:
        return self.state in _FINAL_STATES


def jobs_named(name: str, clusters: Iterable[str]) -> dict[str, SlurmJob] | None:
    """Return by ID this user's jobs of one name, or None if SLURM does not answer.

    The controller forgets a job a few minutes after it ends.
    """
    jobs = {}
    for cluster in clusters:
        printed = _call(
            cluster,
            *("squeue", "--all", "--array", "--noheader", "--states=all"),
            *(f"--user={os.getuid()}", f"--name={name}", "--format=%i|%T|%P|%l|%N|%r"),
        )
        if printed is None:
            return None
        for job, state, partition, limit, nodes, reason in _rows(printed, 6):
            jobs[job] = SlurmJob(job, state, partition, limit, nodes, reason, cluster)
    return jobs


def accounted(name: str) -> dict[str, SlurmJob]:
    """Return by ID the accounting's records of the jobs of one name, and their steps.

    A step's ID is like "123.0". A site that keeps no accounts gives no records.
    """
    printed = _call(
        "all",
        *("sacct", "--noheader", "--parsable2", "--starttime=now-7days"),
        *(f"--name={name}", "--format=JobID,State,NodeList,Cluster"),
    )
    return {  # a state can be "CANCELLED by 1234"
        job: SlurmJob(job, state.partition(" ")[0], nodes=nodes, cluster=cluster)
        for job, state, nodes, cluster in _rows(printed or "", 4)
    }


def cancel(jobs: Iterable[SlurmJob]) -> bool:
    """Cancel these jobs, and return whether SLURM took the order."""
    by_cluster: dict[str, list[str]] = {}
    for job in jobs:
        by_cluster.setdefault(job.cluster, []).append(job.id)
    answers = [_call(cluster, "scancel", *ids) for cluster, ids in by_cluster.items()]
    return None not in answers


def partition_limits(job: SlurmJob) -> tuple[str, int]:
    """Return the longest time and the fewest nodes that a job's partition allows.

    That is ("", 0) if SLURM does not say.
    """
    words = "--noheader", f"--partition={job.partition}", "--format=%l|%s"
    for time, nodes in _rows(_call(job.cluster, "sinfo", *words) or "", 2):
        fewest = re.match(r"\d+", nodes)  # of a range, such as "2-infinite"
        return time, int(fewest[0]) if fewest else 0
    return "", 0


def set_time_limit(job: SlurmJob, limit: str) -> bool:
    """Change a queued job's time limit, and return whether SLURM allowed it."""
    change = "update", f"JobId={job.id}", f"TimeLimit={limit}"
    return _call(job.cluster, "scontrol", *change) is not None


def _rows(printed: str, width: int) -> list[list[str]]:
    rows = (line.split("|", width - 1) for line in printed.splitlines())
    return [row for row in rows if len(row) == width]


def _call(cluster: str, program: str, *words: str) -> str | None:
    """Run a SLURM command and return its output, or None if it fails."""
    where = [f"--clusters={cluster}"] if cluster else []
    try:
        return subprocess.check_output(
            [program, *where, *words],
            text=True,
            errors="replace",
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            timeout=_TIMEOUT_SECONDS,
            env={
                name: value
                for name, value in os.environ.items()
                if not name.startswith(_USER_DEFAULTS)
            },
        )
    except (OSError, subprocess.SubprocessError):
        return None
