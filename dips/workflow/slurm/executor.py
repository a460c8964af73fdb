"""This module is the Snakemake executor with which dips runs on SLURM.

It is the SLURM plugin's, which still writes each `sbatch` command, with other methods
of Snakemake's executor interface for following the jobs. The plugin by itself spends a
retry on every fault, waits for ever on some, and cannot resubmit after a lost node.

Snakemake doubles a job's request whenever it retries it. So it hears of a failure only
if the job needs more, or if the failure is final. Other jobs are resubmitted here.
"""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import snakemake_executor_plugin_slurm as plugin

from dips.workflow import internals
from dips.workflow.job import ERROR_MARK
from dips.workflow.slurm import client, waiting
from dips.workflow.slurm.client import SlurmJob
from dips.workflow.slurm.endings import FORGOTTEN, Ending, Remedy, ending_of
from dips.workflow.slurm.leftovers import PATIENCE_SECONDS, Submissions
from dips.workflow.slurm.refusals import Refusal

_MOST_LOSSES = 10  # of one job, which may itself be what brings the nodes down
_REPEAT_SECONDS = 600  # before a reason for waiting is given again
_SLOWEST_POLL = 4.5  # times the first interval: 180 s, with the plugin's default
_AWAY = "Waiting for SLURM's controller, which does not answer."
# The plugin's advice on its own polling, and its tracebacks of refusals.
_NOISE = ("MinJobAge", "Exception in run_", "SLURM sbatch failed for array")


@dataclass(frozen=True)
class ServedRun:
    """This is a run of dips whose jobs the executor serves."""

    folder: Path  # which the run has locked, and which holds its jobs' logs
    has_arrived: Callable[[Path], bool]  # whether an output is here, with all it lists


def serving(executor: Any, run: ServedRun) -> Any:
    """Return the executor class for a run, given the one that Snakemake would use.

    A workflow that has dips as several modules comes here once for each.
    """
    runs = (*getattr(executor, "runs", ()), run)
    return type("Executor", (Executor,), {"runs": runs})


class _Quieter(logging.LoggerAdapter):
    """This logger drops those of the plugin's messages that this executor replaces."""

    def log(self, level: int, msg: Any, *args: Any, **options: Any) -> None:
        if not str(msg).startswith(_NOISE):
            super().log(level, msg, *args, **options)


class Executor(plugin.Executor):
    """This executor waits out a cluster's faults, and explains those that it cannot.

    In its methods, a `job` is Snakemake's, `sent` is Snakemake's record of that job's
    submission, and `seen` is what SLURM says about it.
    """

    runs: tuple[ServedRun, ...] = ()

    def __init__(self, workflow: Any, logger: Any) -> None:
        # These come first, because the base class starts the thread that polls.
        first = workflow.executor_settings.init_seconds_before_status_checks
        self._interval = self._first_interval = first
        self._stopping = threading.Event()
        self._held: deque[Any] = deque()  # the jobs that are yet to be submitted
        self._refusals: Counter[Any] = Counter()
        self._losses: Counter[Any] = Counter()
        self._failures: Counter[Any] = Counter()
        self._given_up: set[Any] = set()
        self._sent_ids: set[str] = set()
        self._strays: set[str] = set()
        self._may_have_strays = False
        self._away_since: float | None = None
        self._queued_since: dict[tuple[str, str], float] = {}  # by ID and reason
        self._said: dict[str, float] = {}
        super().__init__(workflow, _Quieter(logger))
        name = internals.slurm_job_name(self)
        self._submissions = Submissions(name, [run.folder for run in self.runs])

    # Submitting

    def run_jobs(self, jobs: list[Any]) -> None:
        self._submissions.note(map(_cluster_of, jobs))
        super().run_jobs(jobs)

    def run_job(self, job: Any) -> None:
        """Submit a job, or hold it behind those that SLURM would not yet take."""
        if self._held:
            self._held.append(job)
        else:
            self._submit(job)

    def _submit(self, job: Any) -> bool:
        """Submit a job, and return False if it has to be held for a later try."""
        if self._stopping.is_set():
            return False
        # Or an earlier try's error could be taken for this one's.
        for log in job.log if self._run_of(job) else []:
            with suppress(OSError):
                Path(log).unlink()
        before = self._refusals[job]
        super().run_job(job)
        return self._refusals[job] == before

    def _submit_held(self) -> None:
        for _ in range(len(self._held)):
            if not self._submit(self._held.popleft()):
                break

    def report_job_submission(self, sent: Any, register_job: bool = True) -> None:
        self._sent_ids.add(sent.external_jobid)
        self._away_since = None
        super().report_job_submission(sent, register_job=register_job)

    def report_job_error(self, sent: Any, msg: str | None = None, **_: Any) -> None:
        """Hold a job that SLURM has refused for now, and give up on any other.

        The plugin calls this when it fails to submit a job.
        """
        refusal = Refusal(msg or "")
        if not refusal.controller_is_away:
            self._away_since = None
        if refusal.limit:
            self._say(
                f"SLURM takes no more jobs for now ({refusal.limit}). The rest will be "
                "submitted as others finish."
            )
        elif refusal.controller_is_away and self._is_patient():
            self._may_have_strays = True
            self._say(_AWAY)
        elif not refusal.is_of_an_array:  # whose jobs are tried one by one
            self._give_up(sent, refusal.explained(sent.job.name))
            return
        self._refusals[sent.job] += 1
        self._held.append(sent.job)

    def _is_patient(self) -> bool:
        """Return whether to go on waiting for a controller that takes no jobs."""
        now = time.monotonic()
        self._away_since = since = self._away_since or now
        return now - since < PATIENCE_SECONDS

    # Following

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """Deal with the jobs that have ended, and yield the others."""
        is_due = active_jobs and not self._stopping.is_set()
        states = self._states(active_jobs) if is_due else {}
        ended, going = [], []
        for sent in active_jobs:
            seen = states.get(sent.external_jobid)
            if seen and (seen.has_ended or seen.state == FORGOTTEN):
                ended.append(sent)
            elif not (seen and seen.state == "PENDING") or self._may_start(sent, seen):
                going.append(sent)
        self._settle(ended, states)
        is_quiet = going and not ended and not self._held
        slower = min(1.25 * self._interval, _SLOWEST_POLL * self._first_interval)
        self._interval = slower if is_quiet else self._first_interval
        self._submit_held()
        for sent in going:
            yield sent

    async def sleep(self) -> None:
        """Wait for the next poll, or until the run is stopped."""
        # Blocking does no harm, since nothing else shares this event loop.
        if self._stopping.wait(self._interval):
            time.sleep(0.1)  # while the last submissions end

    def _states(self, active_jobs: list[Any]) -> dict[str, SlurmJob]:
        """Return by ID what SLURM says about this run's jobs and their steps.

        The controller is asked first, since the accounting lags behind it, and shows a
        job that is being requeued as having failed.
        """
        name, clusters = self._submissions.name, self._submissions.clusters
        states = client.jobs_named(name, clusters)
        if states is None:
            self._say(_AWAY)
            return {}
        self._cancel_strays(states.values())
        unclear = [
            sent
            for sent in active_jobs
            if (seen := states.get(sent.external_jobid)) is None
            or seen.state in ("FAILED", "COMPLETING")
        ]
        records = client.accounted(name) if unclear else {}
        for sent in unclear:
            record = records.get(job := sent.external_jobid)
            if job in states:
                if record and record.state == "COMPLETED":  # its node is clearing up
                    states[job] = record
            elif record and record.has_ended:
                states[job] = record
            elif record and record.cluster not in clusters:  # which is yet to be asked
                self._submissions.note([record.cluster])
                states[job] = SlurmJob(job, "UNKNOWN")
            else:  # though the accounting may show it as running for ever
                states[job] = SlurmJob(job, FORGOTTEN)
        return records | states

    def _cancel_strays(self, jobs: Iterable[SlurmJob]) -> None:
        """Cancel the jobs that SLURM took although `sbatch` said that it had failed.

        A job must be unknown at two polls, since at one its `sbatch` may be under way.
        """
        if self._may_have_strays:
            live = (seen for seen in jobs if not seen.has_ended)
            unknown = [seen for seen in live if seen.id not in self._sent_ids]
            client.cancel(seen for seen in unknown if seen.id in self._strays)
            self._strays = {seen.id for seen in unknown}

    def _may_start(self, sent: Any, seen: SlurmJob) -> bool:
        """Say why a job is queued. If it can never start, give up and return False."""
        job, now = sent.job, time.monotonic()
        seconds = now - self._queued_since.setdefault((seen.id, seen.reason), now)
        nodes = job.resources.get("nodes", 1)
        if notice := waiting.shortened(seen):
            self.logger.warning(notice)
        elif never := waiting.why_never(seen, job.name, nodes, seconds):
            if client.cancel([seen]):
                self._give_up(sent, never)
                return False
        elif seen.reason != "None":  # which is before SLURM has looked at the job
            self._say(f"Waiting in SLURM's queue. Its reason: {seen.reason}")
        return True

    def _settle(self, ended: list[Any], states: dict[str, SlurmJob]) -> None:
        """Act on each job's ending, once its outputs or its logs can be seen here.

        A shared file system may show them late, by up to `--latency-wait`.
        """
        deadline = time.monotonic() + self.workflow.execution_settings.latency_wait
        while ended:
            is_late = time.monotonic() >= deadline
            ended = [sent for sent in ended if not self._settled(sent, states, is_late)]
            if ended and self._stopping.wait(1):
                return

    def _settled(self, sent: Any, states: dict[str, SlurmJob], is_late: bool) -> bool:
        """Act on a job's ending, or return False to wait for more of its files."""
        job, seen = sent.job, states[sent.external_jobid]
        if self._has_succeeded(job, seen):
            self.report_job_success(sent)
            if not self.workflow.executor_settings.keep_successful_logs:
                with suppress(OSError):
                    internals.slurm_log(sent).unlink()
            return True
        if seen.state == "COMPLETED":
            wait = self.workflow.execution_settings.latency_wait
            ending = Ending(
                Remedy.RETRY,
                f"finished, but its files had not appeared here after {wait} s",
                "Check that the nodes share `results`, or raise --latency-wait.",
                is_explained=False,
            )
        else:
            steps = [s.state for s in states.values() if s.id.startswith(f"{seen.id}.")]
            logs = [*map(Path, job.log)], internals.slurm_log(sent)
            ending = ending_of(seen, steps, job.name, job.resources, *logs)
        if not (ending.is_explained or is_late):
            return False
        self._remedy(sent, ending)
        return True

    def _has_succeeded(self, job: Any, seen: SlurmJob) -> bool:
        if seen.state == "COMPLETED":  # Snakemake checks another workflow's outputs
            return not self._run_of(job) or self._is_done(job)
        return seen.state == FORGOTTEN and self._is_done(job)

    def _is_done(self, job: Any) -> bool:
        """Return whether a job is one of dips's, and all its files can be seen here.

        That proves that it finished, since dips's files appear only when complete.
        """
        run = self._run_of(job)
        return bool(run and all(run.has_arrived(Path(path)) for path in job.output))

    def _run_of(self, job: Any) -> ServedRun | None:
        """Return the run that a job belongs to, or None if it is not one of dips's."""
        for run in self.runs:
            if any(Path(log).is_relative_to(run.folder) for log in job.log):
                return run
        return None

    # Failing

    def _remedy(self, sent: Any, ending: Ending) -> None:
        """Resubmit a job that did not succeed, have Snakemake retry it, or give up."""
        job = sent.job
        what = f"SLURM job {sent.external_jobid} (`{job.name}`) {ending.event}."
        if ending.remedy is Remedy.RESUBMIT:
            self._losses[job] += 1
            if self._losses[job] <= _MOST_LOSSES:
                self.logger.warning(f"{what} Submitting it again.")
                self._held.append(job)
                return
        self._failures[job] += 1
        if self._failures[job] > internals.retries_of(job):
            self._give_up(sent, ending.explained(job.name))
        elif ending.remedy is Remedy.ASK_FOR_MORE or not self._run_of(job):
            self._report(sent, what)  # another workflow's rule may count its attempts
        else:
            self.logger.warning(f"{what} Trying that job again.")
            self._held.append(job)

    def _give_up(self, sent: Any, cause: str) -> None:
        self._given_up.add(sent.job)
        self._report(sent, ERROR_MARK + cause)

    def _report(self, sent: Any, message: str) -> None:
        logs = [str(internals.slurm_log(sent))] if sent.external_jobid else []
        super().report_job_error(sent, message, aux_logs=logs)

    def print_job_error(self, sent: Any, msg: str | None = None, **more: Any) -> None:
        """Log a job's failure, without Snakemake's advice to look in the logs."""
        sent.job.log_error(msg, **more)

    def handle_job_error(self, job: Any) -> None:
        """Keep Snakemake from retrying a job that has been given up."""
        super().handle_job_error(job)
        if job in self._given_up:
            internals.spend_retries(job)

    def _say(self, reason: str) -> None:
        """Give a reason for waiting, unless it was given a short while ago."""
        now = time.monotonic()
        if reason not in self._said or now - self._said[reason] > _REPEAT_SECONDS:
            self._said[reason] = now
            self.logger.warning(reason)

    # Stopping

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        """Leave the cancelling to `shutdown`, which Snakemake calls next.

        Its list of active jobs lacks those that are being submitted or polled.
        """

    def shutdown(self) -> None:
        """Stop submitting and polling, and cancel any job that is left."""
        self._stopping.set()
        super().shutdown()
        if not self.workflow.remote_execution_settings.immediate_submit:
            self._submissions.close()


def _cluster_of(job: Any) -> str:
    """Return the cluster that a job's resources name, or "" for this machine's."""
    names = map(job.resources.get, ("cluster", "clusters", "slurm_cluster"))
    return str(next(filter(None, names), ""))
