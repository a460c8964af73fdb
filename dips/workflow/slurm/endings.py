"""This module reads why a SLURM job failed, and what it needs in order to succeed."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any

from dips.workflow.job import ERROR_MARK, blames_memory, error_in
from dips.workflow.slurm.client import SlurmJob

FORGOTTEN = "FORGOTTEN"  # the state of a job of which SLURM has no record
_LOSSES = {
    "NODE_FAIL": "lost its node",
    "BOOT_FAIL": "was given a node that would not start",
    "PREEMPTED": "had to give way to another job",
}
# For a job that is short of memory, SLURM's state is often just FAILED. Its log then
# tells of one of SLURM's two ways to enforce a limit, or of a kill by the kernel.
_KILLED = re.compile(
    r"Exceeded job memory limit|oom[-_]kill event|task \d+: (Out Of Memory|Killed)"
    r"|\d Killed  |Signals.SIGKILL|exit status 137"
)
# A job fails in its `srun` if its node's daemon or the controller is away just then.
_NOT_LAUNCHED = re.compile(
    r"srun: error: (Task launch for \S+ failed on node|Unable to confirm allocation"
    r"|.*(Unable to contact slurm controller|Socket timed out))"
)
_NO_LOG = "It left no log: check that the nodes can write to this directory."
_GO_ON = "Run again to go on: finished work is kept."


class Remedy(Enum):
    """A remedy is what to do about a job that did not succeed."""

    RESUBMIT = auto()  # the cluster was at fault, so this costs no retry
    RETRY = auto()  # with the same request
    ASK_FOR_MORE = auto()  # a retry, with more memory and time


@dataclass(frozen=True)
class Ending:
    """An ending says what became of a job that did not succeed."""

    remedy: Remedy
    event: str  # which follows the job's name in a sentence
    advice: str = ""
    own_error: str = ""  # the message in the job's log
    is_explained: bool = True  # or else a log that is still to appear may say more

    def explained(self, rule: str) -> str:
        """Word the ending as an error, with what to do about it."""
        own = self.own_error.removeprefix(ERROR_MARK)
        return own or f"a job of `{rule}` {self.event}. {self.advice}"


def ending_of(
    job: SlurmJob,
    step_states: Iterable[str],
    rule: str,
    resources: Mapping[str, Any],
    own_logs: list[Path],
    slurm_log: Path,
) -> Ending:
    """Judge a failed job by its state, its steps' states and its logs."""
    said = _text_of(slurm_log)
    own = next(filter(None, map(error_in, own_logs)), "")
    written = [str(log) for log in (*own_logs, slurm_log) if log.exists()]
    see = f"See {' and '.join(written)}." if written else _NO_LOG
    is_short = blames_memory(own) if own else _KILLED.search(said)
    if job.state in _LOSSES:
        where = f" ({job.nodes})" if job.nodes else ""
        return Ending(Remedy.RESUBMIT, _LOSSES[job.state] + where, _GO_ON)
    if job.state == "TIMEOUT" or "DUE TO TIME LIMIT" in said:
        return _short_of("time", rule, "runtime", resources.get("runtime"), "minutes")
    if _NOT_LAUNCHED.search(said) and not own:
        return Ending(Remedy.RESUBMIT, "could not be started on its node", see)
    if job.state == "CANCELLED":
        return Ending(Remedy.RETRY, "was cancelled", _GO_ON)
    if is_short or "OUT_OF_MEMORY" in (job.state, *step_states):
        return _short_of("memory", rule, "mem_mb", resources.get("mem_mb"), "MB")
    if job.state == FORGOTTEN and not own:
        return Ending(Remedy.RESUBMIT, "vanished from SLURM", see, is_explained=False)
    return Ending(Remedy.RETRY, f"ended as {job.state}", see, own, bool(own))


def _short_of(what: str, rule: str, resource: str, asked: Any, unit: str) -> Ending:
    event, more = f"ran out of {what}", unit.upper()
    if isinstance(asked, int):
        event, more = f"{event} ({asked:,} {unit})", str(2 * asked)
    advice = f"Ask for more, as with --set-resources {rule}:{resource}={more}."
    return Ending(Remedy.ASK_FOR_MORE, event, advice)


def _text_of(log: Path) -> str:
    with suppress(OSError):
        return log.read_text("utf-8", "replace")
    return ""
