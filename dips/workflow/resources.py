"""This module decides where each job runs, and its threads, memory and time."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dips.config.choices import LEARNERS
from dips.config.keys import Config
from dips.config.lookup import is_glob
from dips.method.learners.base import MOST_FLAGS
from dips.workflow import scheduling
from dips.workflow.division import Division, Work
from dips.workflow.job import shares_threads
from dips.workflow.layout import Layout
from dips.workflow.scheduling import Shape

_SMALL_EXTRACT_MB = 50
_MOST_CLUSTER_THREADS = 8
_WORKER_MB = 250  # for each process after a job's first
_EXTRACT_MB_A_THREAD, _OUTCOMES_A_PROCESS = 40, 5
_BYTES_A_ROW_A_THREAD = 160
_CONTROLS_A_GLOB = 20  # before the header has been read


def _passes(config: Config) -> int:
    """Estimate how many times one study's analyses together go over the extract."""
    controls = config.negative_controls
    guessed = sum(_CONTROLS_A_GLOB if is_glob(each) else 1 for each in controls)
    return (len(config.outcome) + guessed) * (1 + len(config.subgroups))


def _as_learnt(work: Work) -> Shape:
    """Return the dimensions of a job's largest matrix, as the learner will hold it.

    A flexible learner stores in full the sparse indicators that it keeps.
    """
    shape = Shape.of(max(work.batch.members, key=lambda each: each.n * each.p))
    if LEARNERS[work.config.models].refits:
        return shape
    kept = min(shape.flags, MOST_FLAGS) if shape.wide else shape.flags
    return replace(shape, flags=shape.flags - kept)


@dataclass
class Resources(Layout):
    """This adds to the main study's layout what the rules ask for each job.

    A method that takes `wildcards` is called by Snakemake once for each job, which may
    be a variant's.
    """

    extract_mb: float = 0
    cores: int | None = None  # that the run was given

    @cached_property
    def division(self) -> Division:
        """Return the jobs that fit the analyses. Every manifest must exist by now."""
        return Division(self.studies)

    def work(self, wildcards: Any) -> Work:
        return self.division.work(wildcards.key, wildcards.analysis)

    @cached_property
    def _seconds(self) -> dict[str, float]:
        """Estimate, by stage, the seconds of one replicate of all that it serves."""
        seconds: dict[str, float] = defaultdict(float)
        for work in self.division.works:
            seconds[work.stage.name] += work.seconds
        return seconds

    @property
    def _passes(self) -> int:
        return sum(_passes(each.config) for each in self.studies)

    @property
    def fits_are_cheap(self) -> bool:
        """Return whether a point estimate is quicker than waiting in SLURM's queue."""
        return max(self.extract_mb, 1) * self._passes < _SMALL_EXTRACT_MB

    @property
    def scores_are_cheap(self) -> bool:
        """Return whether the transform and the smoothing may run on the login node."""
        return self.fits_are_cheap or self._passes == len(self.studies)

    @property
    def learner_is_cheap(self) -> bool:
        """Return whether each learner that trims is quick enough for the login node."""
        trimming = (each for each in self.studies if each.config.trim)
        return self.fits_are_cheap and not any(s.graph.learner.slow for s in trimming)

    def _threads(self, useful: float, share: float = 1) -> int:
        """Limit a job's threads to its share of the cores, or to 8 on a cluster.

        A cluster would keep a larger request waiting in the queue.
        """
        most = _MOST_CLUSTER_THREADS if self.on_cluster else (self.cores or 1) * share
        return max(int(min(useful, most)), 1)

    def clean_threads(self, wildcards: Any) -> int:
        return self._threads(self.extract_mb / _EXTRACT_MB_A_THREAD)

    def report_threads(self, wildcards: Any) -> int:
        return self._threads(len(self.config.outcome) / _OUTCOMES_A_PROCESS)

    def threads(self, *, beside_replicates: bool = False) -> Callable[[Any], int]:
        """Return a function that asks for a thread for each second of a point estimate.

        All the rule's jobs together ask for at most the cores or, `beside_replicates`,
        for the share of them that lets `diagnose` end with `perturb`.
        """

        def request(wildcards: Any) -> int:
            work, own = self.work(wildcards), scheduling.DIAGNOSIS_IN_REPLICATES
            share = own / (own + work.config.replicates) if beside_replicates else 1
            useful = scheduling.POINT_ESTIMATE_IN_REPLICATES * work.seconds
            part = work.seconds / self._seconds[work.stage.name]
            return self._threads(useful, share * part)

        return request

    def trim_threads(self, wildcards: Any) -> int:
        """Return the threads for `trim`, of which a flexible learner takes one."""
        is_slow = self.work(wildcards).layout.graph.learner.slow
        return 1 if is_slow else self.threads()(wildcards)

    def learner_threads(self, wildcards: Any) -> int:
        work = self.work(wildcards)
        fits = work.layout.graph.learner.parallel_fits(work.config)
        return min(fits, _MOST_CLUSTER_THREADS) if self.on_cluster else fits

    def clean_memory(self, wildcards: Any, attempt: int) -> int:
        return scheduling.grown(1000 + 3 * self.extract_mb, attempt)

    def report_memory(self, wildcards: Any, attempt: int, threads: int) -> int:
        beside = scheduling.grown(_WORKER_MB * (threads - 1), attempt)
        return self.clean_memory(wildcards, attempt) + beside

    def clean_runtime(self, wildcards: Any, attempt: int) -> int:
        return scheduling.runtime_minutes(self.extract_mb / 20 * self._passes, attempt)

    def memory(self, copies: float = 1.5) -> Callable[..., int]:
        """Return a function that gives a job's memory request in MB.

        `copies` is how many copies of an analysis's covariate matrix the job holds.
        """

        def request(wildcards: Any, attempt: int, threads: int) -> int:
            work = self.work(wildcards)
            shape, members = _as_learnt(work), len(work.batch.members)
            at_once = min(threads, members) if shares_threads(shape.n) else 1
            own = scheduling.memory_mb(shape, work.config, attempt, copies * at_once)
            return own + (threads - 1) * min(
                shape.n * _BYTES_A_ROW_A_THREAD // 2**20, 300
            )

        return request

    def learner_memory(self, wildcards: Any, attempt: int, threads: int) -> int:
        """Return the MB that a job asks for if it runs several of a learner's fits."""
        shape = _as_learnt(work := self.work(wildcards))
        each = work.layout.graph.learner.fit_bytes(shape.n, shape.dense)
        fits = max(min(threads * each, work.config.max_memory_gb * 2**30), each)
        beside = scheduling.grown(fits / 2**20 + _WORKER_MB * (threads - 1), attempt)
        return scheduling.memory_mb(shape, work.config, attempt, copies=3) + beside

    def balancing_memory(self, wildcards: Any, attempt: int, threads: int) -> int:
        """Return the MB that an `ipw` job asks for.

        With a flexible learner it is more, since some 500 more features are then
        balanced.
        """
        dense = max(_as_learnt(work := self.work(wildcards)).dense, 1)
        copies = 1.5 if LEARNERS[work.config.models].refits else 3 + 600 / dense
        return self.memory(copies)(wildcards, attempt, threads)

    def runtime(
        self, replicates: int | None = None, if_flexible: int | None = None
    ) -> Callable[..., int]:
        """Return a function that gives a job's time limit in minutes.

        The job is taken to last as long as this many `replicates`, or by default those
        it runs. `if_flexible` takes their place under a flexible learner.
        """

        def request(wildcards: Any, attempt: int) -> int:
            work = self.work(wildcards)
            given = if_flexible if work.layout.graph.learner.slow else None
            count = given or replicates or int(wildcards.last) - int(wildcards.first)
            return scheduling.runtime_minutes(count * work.seconds, attempt)

        return request
