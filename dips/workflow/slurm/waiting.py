"""This module reads why a job is waiting in SLURM's queue, and if it can ever start."""

import re

from dips.workflow.slurm import client
from dips.workflow.slurm.client import SlurmJob

# The reasons of `man squeue` that no amount of waiting removes.
_NEVER = re.compile(
    r"BadConstraints|MaxMemPerLimit"
    r"|Invalid(Account|QOS)|AccountNotAllowed|QOSNotAllowed|QOSMin\w+"
    r"|(QOS|Assoc)Max\w+Per(Job|Node)\w*"
)
# SLURM gives PartitionConfig for any clash with the partition until its scheduler has
# looked at the job, which by default it does every minute.
_UNEXAMINED_SECONDS = 180


def shortened(job: SlurmJob) -> str:
    """Lower a job's time limit to its partition's, if that is what it is waiting for.

    Return a sentence that says so, or "" if nothing was changed.
    """
    if job.reason != "PartitionTimeLimit":
        return ""
    limit, _ = client.partition_limits(job)
    if limit in ("", job.time_limit) or not client.set_time_limit(job, limit):
        return ""
    return (
        f"SLURM job {job.id} asked for {job.time_limit}, and could never start in "
        f"{job.partition}. It now asks for that partition's limit, {limit}."
    )


def why_never(job: SlurmJob, rule: str, nodes: int, seconds: float) -> str:
    """Word as an error why a queued job can never start, or return "" if it may yet.

    `nodes` is how many nodes the job asked for, and `seconds` how long it has had its
    present reason.
    """
    if "," in job.partition:  # the reason is that of only one of them
        return ""
    if job.reason == "PartitionNodeLimit":
        # SLURM also gives this reason while a partition is closed for a time.
        _, fewest = client.partition_limits(job)
        if fewest <= nodes:
            return ""
        advice = f"It takes only jobs of {fewest} nodes or more: choose another"
    elif _is_final(job, seconds):
        advice = (
            "Lower its request with --set-resources or --set-threads, or choose "
            "another slurm_account or"
        )
    else:
        return ""
    return (
        f"a job of `{rule}` can never start in partition {job.partition} "
        f"({job.reason}), so it was cancelled. {advice} slurm_partition."
    )


def _is_final(job: SlurmJob, seconds: float) -> bool:
    if job.reason == "PartitionTimeLimit":  # which stays for a while once it is lowered
        return client.partition_limits(job)[0] not in ("", job.time_limit)
    if job.reason == "PartitionConfig":
        return seconds > _UNEXAMINED_SECONDS
    return bool(_NEVER.fullmatch(job.reason))
