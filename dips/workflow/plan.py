"""This module gives the rules each job's inputs, settings and resources."""

import json
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dips.config.choices import LEARNERS
from dips.config.lookup import is_glob
from dips.config.settings import CohortSettings
from dips.core.artifacts import load_json
from dips.core.globs import paths_named
from dips.core.records import Manifest
from dips.core.stage import Stage
from dips.method.learners.base import MOST_FLAGS
from dips.pipeline.graph import CLEAN, STAGES
from dips.workflow import scheduling
from dips.workflow.batches import Batch, batch_in, batches_of, folder_of
from dips.workflow.job import shares_threads
from dips.workflow.late_files import arrived
from dips.workflow.layout import Layout
from dips.workflow.scheduling import Shape

_SMALL_EXTRACT_MB = 50
_MOST_CLUSTER_THREADS = 8
_WORKER_MB = 250  # for each process after a job's first
_EXTRACT_MB_A_THREAD, _OUTCOMES_A_PROCESS = 40, 5
_BYTES_A_ROW_A_THREAD = 160
_CONTROLS_A_GLOB = 20  # before the header has been read


def _declarable(names: Iterable[str]) -> list[str]:
    """Return those of a user's files that Snakemake can take as a rule's inputs.

    It would stop at a missing file, which `clean` explains better; at braces, which it
    takes for a wildcard; and at a file dated in the future, as one unzipped from
    another time zone can be. `clean` reads those too, and reruns if their bytes change.
    """
    paths, now = (os.path.expanduser(name) for name in names), time.time()
    return [
        str(Path(path))
        for path in paths
        if os.path.exists(path)
        and not {*"{}"} & {*path}
        and max(os.stat(path).st_mtime, os.lstat(path).st_mtime) < now
    ]


def _declarable_tables(files: Iterable[str]) -> list[str]:
    return _declarable(str(path) for file in files for path in paths_named(file))


@dataclass
class Plan(Layout):
    """A plan adds to the files' layout all else that the rules ask about a job.

    A method that takes `wildcards` is called by Snakemake once for each job.
    """

    extract_mb: float = 0
    cores: int | None = None  # that the run was given

    @cached_property
    def _batches(self) -> dict[str, Batch]:
        manifest: Manifest = load_json(arrived(self.manifest))
        return {
            each.folder: each for each in batches_of(manifest.analyses, self.config)
        }

    @cached_property
    def _seconds(self) -> float:
        """Estimate the seconds that one replicate of every analysis takes."""
        return sum(each.seconds(self.config) for each in self._batches.values())

    def batch(self, folder: str) -> Batch:
        """Return the batch of analyses that a rule's `{analysis}` wildcard names."""
        return batch_in(folder, self._batches)

    def extract(self, wildcards: Any) -> list[str]:
        return _declarable([self.config.input or ""])

    def code_tables(self, wildcards: Any) -> list[str]:
        """List the files of every table that `clean` reads beside the extract."""
        return _declarable_tables(CohortSettings.of(self.config).table_files)

    def cohort_tables(self, wildcards: Any) -> list[str]:
        return _declarable_tables(self.cohort_values["files"])

    def cohort_settings(self, wildcards: Any) -> str:
        return json.dumps(self.cohort_values)

    def product(self, name: str) -> Callable[[Any], list[str]]:
        """Return an input function for the earlier output that has this name."""
        return lambda wildcards: self._outputs(self.graph.maker(name), wildcards)

    def untrimmed_cohort(self, wildcards: Any) -> list[str]:
        """List the files of a job's cohorts as `clean` made them."""
        return self._outputs(CLEAN, wildcards)

    def _outputs(self, stage: Stage, wildcards: Any) -> list[str]:
        return self.outputs_of(stage, Batch(self.batch(wildcards.analysis).whole))

    def settings(self, name: str) -> Callable[[Any], str]:
        """Return a function that gives, as JSON, what a job of this rule needs to know.

        That is the stage's config keys, the analyses to fit, and the names of their
        files.
        """
        stage = STAGES[name]

        def for_job(wildcards: Any) -> str:
            values = self.graph.settings(stage)
            if stage == CLEAN:
                built = {"entries": self.entries} if self.config.cohort else {}
                # The keys stay unsorted, since the order of `derived` matters.
                return json.dumps(values | {"files": self.files} | built)
            batch, makes = self.batch(wildcards.analysis), self.file(name, "")
            if stage.sharded:
                values |= {"first": int(wildcards.first), "last": int(wildcards.last)}
                makes = self.shard_pattern(name, "").format(**values)
            values |= {
                "stages": str(self.stages),
                "members": {
                    folder_of(each): {
                        "outcome": each.outcome,
                        "is_optional": each.is_optional,
                    }
                    for each in batch.members
                },
                "takes": [
                    Path(self.file(s.name)).name for s in self.graph.upstream(stage)
                ],
                "makes": str(Path(makes).relative_to(self.stages)),
                "rows": max(each.n for each in batch.members),
            }
            return json.dumps(values)

        return for_job

    def whole_config(self, wildcards: Any) -> str:
        """Return as JSON the config and digests that `summarize` needs."""
        config = self.config.model_dump(mode="json")
        job = {"config": config, "files": self.files, "code": self.code}
        return json.dumps(job)

    def publication(self, wildcards: Any) -> str:
        """Return as JSON where the report job publishes, and under what key."""
        folders = {"results": str(self.results), "figures": self.figure_copies}
        return json.dumps(folders | {"key": self.key})

    def stage_files(self, manifest_path: str) -> list[str]:
        """List the results that `summarize` needs, for the analyses in a manifest."""
        return list(self.declared_files(load_json(manifest_path)))

    @property
    def _passes(self) -> int:
        """Estimate how many times all the analyses together go over the extract."""
        controls = self.config.negative_controls
        guessed = sum(_CONTROLS_A_GLOB if is_glob(each) else 1 for each in controls)
        return (len(self.config.outcome) + guessed) * (1 + len(self.config.subgroups))

    @property
    def fits_are_cheap(self) -> bool:
        """Return whether a point estimate is quicker than waiting in SLURM's queue."""
        return max(self.extract_mb, 1) * self._passes < _SMALL_EXTRACT_MB

    @property
    def scores_are_cheap(self) -> bool:
        """Return whether the transform and the smoothing may run on the login node."""
        return self.fits_are_cheap or self._passes == 1

    @property
    def learner_is_cheap(self) -> bool:
        """Return whether the chosen learner is quick enough for the login node."""
        return self.fits_are_cheap and not self.graph.learner.slow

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

    def threads(self, share: float = 1) -> Callable[[Any], int]:
        """Return a function that asks for a thread for each second of a point estimate.

        All the rule's jobs together ask for at most `share` of the cores.
        """

        def request(wildcards: Any) -> int:
            own = self.batch(wildcards.analysis).seconds(self.config)
            useful = scheduling.POINT_ESTIMATE_IN_REPLICATES * own
            return self._threads(useful, share * (own / self._seconds))

        return request

    @property
    def share_beside_replicates(self) -> float:
        """Return the share of the cores that lets `diagnose` end with `perturb`."""
        own = scheduling.DIAGNOSIS_IN_REPLICATES
        return own / (own + self.config.replicates)

    def learner_threads(self, wildcards: Any) -> int:
        fits = self.graph.learner.parallel_fits(self.config)
        return min(fits, _MOST_CLUSTER_THREADS) if self.on_cluster else fits

    def clean_memory(self, wildcards: Any, attempt: int) -> int:
        return scheduling.grown(1000 + 3 * self.extract_mb, attempt)

    def report_memory(self, wildcards: Any, attempt: int, threads: int) -> int:
        beside = scheduling.grown(_WORKER_MB * (threads - 1), attempt)
        return self.clean_memory(wildcards, attempt) + beside

    def clean_runtime(self, wildcards: Any, attempt: int) -> int:
        return scheduling.runtime_minutes(self.extract_mb / 20 * self._passes, attempt)

    def _shape(self, wildcards: Any) -> Shape:
        """Return the dimensions of the largest analysis that a job serves."""
        members = self.batch(wildcards.analysis).members
        return Shape.of(max(members, key=lambda each: each.n * each.p))

    def _as_learnt(self, wildcards: Any) -> Shape:
        """Return the dimensions of a job's largest matrix, as the learner will hold it.

        A flexible learner stores in full the sparse indicators that it keeps.
        """
        shape = self._shape(wildcards)
        if LEARNERS[self.config.models].refits:
            return shape
        kept = min(shape.flags, MOST_FLAGS) if shape.wide else shape.flags
        return replace(shape, flags=shape.flags - kept)

    def memory(self, copies: float = 1.5) -> Callable[..., int]:
        """Return a function that gives a job's memory request in MB.

        `copies` is how many copies of an analysis's covariate matrix the job holds.
        """

        def request(wildcards: Any, attempt: int, threads: int) -> int:
            shape = self._as_learnt(wildcards)
            members = len(self.batch(wildcards.analysis).members)
            at_once = min(threads, members) if shares_threads(shape.n) else 1
            own = scheduling.memory_mb(shape, self.config, attempt, copies * at_once)
            return own + (threads - 1) * min(
                shape.n * _BYTES_A_ROW_A_THREAD // 2**20, 300
            )

        return request

    def learner_memory(self, wildcards: Any, attempt: int, threads: int) -> int:
        """Return the MB that a job asks for if it runs several of a learner's fits."""
        shape = self._as_learnt(wildcards)
        each = self.graph.learner.fit_bytes(shape.n, shape.dense)
        fits = max(min(threads * each, self.config.max_memory_gb * 2**30), each)
        beside = scheduling.grown(fits / 2**20 + _WORKER_MB * (threads - 1), attempt)
        return scheduling.memory_mb(shape, self.config, attempt, copies=3) + beside

    def balancing_memory(self, wildcards: Any, attempt: int, threads: int) -> int:
        """Return the MB that an `ipw` job asks for.

        With a flexible learner it is more, since some 500 more features are then
        balanced.
        """
        dense = max(self._as_learnt(wildcards).dense, 1)
        copies = 1.5 if LEARNERS[self.config.models].refits else 3 + 600 / dense
        return self.memory(copies)(wildcards, attempt, threads)

    def runtime(self, replicates: int | None = None) -> Callable[..., int]:
        """Return a function that gives a job's time limit in minutes.

        The job is taken to last as long as this many `replicates`, or by default those
        it runs.
        """

        def request(wildcards: Any, attempt: int) -> int:
            count = replicates or int(wildcards.last) - int(wildcards.first)
            seconds = count * self.batch(wildcards.analysis).seconds(self.config)
            return scheduling.runtime_minutes(seconds, attempt)

        return request
