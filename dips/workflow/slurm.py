"""This module keeps Snakemake's SLURM plugin (2.8) from waiting for ever.

By itself, the plugin does not know the state "CANCELLED by 1234"; it polls `sacct`
where there is no accounting; and it waits for a job that the partition's limits will
never let start.
"""

import re
import subprocess
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from typing import Any

from snakemake.logging import logger

States = tuple[dict[str, str] | None, float | None]  # by job, and the query's seconds

# The reasons of `man squeue` that no amount of waiting removes.
_NEVER = re.compile(
    r"Partition(Node|Time)Limit|PartitionConfig|BadConstraints|MaxMemPerLimit"
    r"|Invalid(Account|QOS)|AccountNotAllowed|QOSNotAllowed|QOSMin\w+"
    r"|(QOS|Assoc)Max\w+Per(Job|Node)\w*"
)


@cache
def watch_jobs() -> None:
    """Replace the plugin's query of job states with one that handles stuck jobs."""
    with suppress(ImportError, AttributeError):
        plugin: Any = import_module("snakemake_executor_plugin_slurm")
        plugin.query_job_status = partial(_states, plugin, plugin.query_job_status)


async def _states(
    plugin: Any, query: Callable[..., Awaitable[States]], command: str, log: Any
) -> States:
    """Ask SLURM for job states, with `squeue` if `sacct` fails."""
    run = command.split()[-1]  # the name that all this run's jobs have
    states, seconds = await query(command, log)
    if states is None and command.startswith("sacct"):
        states, seconds = await query(plugin.query_job_status_squeue(run), log)
    if states is None:
        return None, None
    states = {job: state.partition(" ")[0] for job, state in states.items()}
    if "PENDING" in states.values():
        _unblock(run)
    return states, seconds


def _unblock(run: str) -> None:
    """Lower the time limit of each queued job that could never start, or cancel it."""
    waiting = _slurm("squeue", "-h", "-t", "PD", "--name", run, "-o", "%i|%r|%P|%l")
    for line in waiting.splitlines():
        job, reason, partition, asked = line.split("|")
        if not _NEVER.fullmatch(reason):
            continue
        if reason == "PartitionTimeLimit" and (limit := _shortened(job, partition)):
            logger.warning(
                f"SLURM job {job} asked for {asked}, and could never start in "
                f"{partition}. It now asks for that partition's limit, {limit}."
            )
            continue
        logger.error(
            f"SLURM job {job} can never start in partition {partition} ({reason}), so "
            "it is cancelled. Lower its request with --set-resources or --set-threads, "
            "or choose another slurm_partition or slurm_account."
        )
        _slurm("scancel", job)


def _shortened(job: str, partition: str) -> str | None:
    """Lower a job's time limit to its partition's, and return the new limit.

    Return None if SLURM would not lower it.
    """
    for limit in _slurm("sinfo", "-h", "-p", partition, "-o", "%l").split()[:1]:
        _slurm("scontrol", "update", f"JobId={job}", f"TimeLimit={limit}")
        if _slurm("squeue", "-h", "-j", job, "-o", "%l").strip() == limit:
            return limit
    return None


def _slurm(*command: str) -> str:
    """Run a SLURM command and return its output.

    A failure gives "", since the next poll tries again.
    """
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.check_output(
            command, text=True, stderr=subprocess.DEVNULL, timeout=60
        )
    return ""
