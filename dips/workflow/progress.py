"""This module follows a run's progress, from Snakemake's events and the jobs' logs."""

import time
from dataclasses import dataclass, field
from pathlib import Path

from dips.pipeline.steps import STEPS
from dips.workflow.batches import folder_of
from dips.workflow.job import done_in
from dips.workflow.plan import Plan

_SHARDED = "perturb"


@dataclass
class Progress:
    """This tracks which jobs are running, and how many replicates are done."""

    plan: Plan | None
    jobs: tuple[int, int] = (0, 0)  # done, and in all
    _running: dict[int, tuple[str, Path | None]] = field(default_factory=dict)
    _shards: dict[int, int] = field(default_factory=dict)  # the running ones' sizes
    _made_earlier: set[str] = field(default_factory=set)
    _finished: int = 0
    _total: int = 0
    _first_seen: dict[int, float] = field(default_factory=dict)

    def start(
        self, job: int, rule: str, logs: list[str], wildcards: dict[str, str]
    ) -> None:
        """Note that a job has started, and how many replicates it has to run."""
        self._running[job] = rule, Path(logs[0]) if logs else None
        if rule == _SHARDED and self.plan:
            if not self._total:
                self._count_shards(self.plan)
            first, last = int(wildcards["first"]), int(wildcards["last"])
            work = self.plan.division.work(wildcards["key"], wildcards["analysis"])
            files = {
                work.layout.shards(work.stage, folder_of(each), [(first, last)])[0]
                for each in work.batch.members
            }
            self._shards[job] = (last - first) * len(files - self._made_earlier)

    def _count_shards(self, plan: Plan) -> None:
        """Count the replicates of the study and its variants, and those done before."""
        for shard in plan.division.shards():
            first, last = map(int, Path(shard).stem.split("-"))
            self._total += last - first
            if Path(shard).exists():
                self._finished += last - first
                self._made_earlier.add(shard)

    def end(self, job: int, *, succeeded: bool) -> None:
        self._running.pop(job, None)
        self._finished += self._shards.pop(job, 0) * succeeded

    def log_of(self, job: int) -> Path | None:
        return self._running.get(job, ("", None))[1]

    @property
    def steps(self) -> list[str]:
        """List in words the steps that are under way, with the replicates first."""
        rules = [rule for rule, _ in self._running.values() if rule in STEPS]
        return [STEPS[rule] for rule in sorted(rules, key=lambda r: r != _SHARDED)]

    def replicates(self) -> tuple[int, int]:
        """Return the replicates done and in all, or (0, 0) while none is running."""
        if not self._shards:
            return 0, 0
        logs = filter(None, map(self.log_of, self._shards))
        return min(self._finished + sum(map(done_in, logs)), self._total), self._total

    def seconds_left(self, done: int, total: int) -> float | None:
        """Estimate the seconds until all replicates are done, or None if it is too
        early.

        The pace is measured from the first finished ones, to leave out queueing and
        compiling.
        """
        now = time.monotonic()
        if len(self._first_seen) < 2:  # the count at the start, then its first rise
            self._first_seen.setdefault(done, now)
            return None
        done_then, then = max(self._first_seen.items())
        if done <= done_then:
            return None
        return (now - then) / (done - done_then) * (total - done)
