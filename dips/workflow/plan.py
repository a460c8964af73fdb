"""What the rules ask: each job's command, inputs and resources."""

import json
import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from dips.artifacts import load, load_json
from dips.config.choices import LEARNERS
from dips.installation import PACKAGE, workflow_root
from dips.pipeline.graph import CLEAN, RESULTS, STAGES
from dips.records import EVERYONE, Manifest
from dips.workflow import scheduling
from dips.workflow.layout import Layout

_SMALL_EXTRACT_MB = 50
_MOST_CLUSTER_THREADS = 8
_WORKER_MB = 250


def job_command(
    rule: str, inputs: str = "{input:q}", *, code: str, in_conda: bool
) -> str:
    """Snakemake's `script:` would do, but it fails if Python's path has a space."""
    root, home = workflow_root(), PACKAGE.parent
    python = ["python" if in_conda else sys.executable]
    if in_conda or root == home:  # the job must import the code that was fingerprinted
        python = ["env", f"PYTHONPATH={home}", *python]
    script = "stage" if rule in STAGES and rule != CLEAN.name else rule
    words = shlex.join([*python, str(root / "workflow" / "scripts" / f"{script}.py")])
    words = words.replace("{", "{{").replace("}", "}}")
    own_packages = " --own-packages" if in_conda else ""
    return (
        f"{words} --rule {rule} --code {code}{own_packages} "
        f"--input {inputs} --output {{output:q}} "
        "--log {log:q} --threads {threads} <<< {params.settings:q}"
    )


@dataclass
class Plan(Layout):
    extract_mb: float = 0

    def settings(self, name: str) -> Callable[[Any], str]:
        stage = STAGES[name]

        def for_job(wildcards: Any) -> str:
            values = self.graph.settings(stage)
            if stage == CLEAN:
                values["extract_digest"] = self.extract
            else:
                values["in_subgroup"] = wildcards.analysis.split("/")[1] != EVERYONE
            if stage.sharded:
                values |= {"first": int(wildcards.first), "last": int(wildcards.last)}
            return json.dumps(values, sort_keys=True)

        return for_job

    def whole_config(self, wildcards: Any) -> str:
        job = {"config": self.config.model_dump(mode="json"), "extract": self.extract}
        return json.dumps(job, sort_keys=True)

    def publication(self, wildcards: Any) -> str:
        return json.dumps({"results": str(self.results), "key": self.key})

    def stage_files(self, manifest_path: str) -> list[str]:
        manifest: Manifest = load_json(manifest_path)
        return [
            file
            for analysis in manifest.analyses
            if not analysis.skipped
            for product in RESULTS
            for file in self.files_of(product, analysis)
        ]

    @property
    def fits_are_cheap(self) -> bool:
        """Whether a point estimate takes less time than a job would wait in a queue."""
        return self.extract_mb < _SMALL_EXTRACT_MB

    @property
    def learner_is_cheap(self) -> bool:
        return self.fits_are_cheap and not self.graph.learner.slow

    def clean_memory(self, wildcards: Any, attempt: int) -> int:
        return scheduling.grown(1000 + 3 * self.extract_mb, attempt)

    def clean_runtime(self, wildcards: Any, attempt: int) -> int:
        return scheduling.runtime_minutes(self.extract_mb / 20, attempt)

    def memory(self, copies: float = 1.5) -> Callable[..., int]:
        """`copies` of the design matrix that the job holds."""

        def request(wildcards: Any, attempt: int) -> int:
            n, p = _shape(self.file(CLEAN.name, wildcards.analysis))
            return scheduling.memory_mb(n, p, self.config, attempt, copies)

        return request

    def learner_threads(self, wildcards: Any) -> int:
        """Snakemake lowers this to the cores given, but a cluster would queue it."""
        fits = self.graph.learner.parallel_fits(self.config)
        return min(fits, _MOST_CLUSTER_THREADS) if self.on_cluster else fits

    def learner_memory(self, wildcards: Any, attempt: int, threads: int) -> int:
        n, p = _shape(self.file(CLEAN.name, wildcards.analysis))
        each = self.graph.learner.fit_bytes(n, p)
        fits = max(min(threads * each, self.config.max_memory_gb * 2**30), each)
        beside = scheduling.grown(fits / 2**20 + _WORKER_MB * (threads - 1), attempt)
        return scheduling.memory_mb(n, p, self.config, attempt, copies=3) + beside

    def balancing_memory(self, wildcards: Any, attempt: int) -> int:
        """A flexible learner's weights are balanced on some 500 more features."""
        n, p = _shape(self.file(CLEAN.name, wildcards.analysis))
        copies = 1.5 if LEARNERS[self.config.models].refits else 3 + 600 / max(p, 1)
        return scheduling.memory_mb(n, p, self.config, attempt, copies)

    def runtime(self, replicates: int | None = None) -> Callable[..., int]:
        """For a job as long as so many `replicates`; by default, its shard's."""

        def request(wildcards: Any, attempt: int) -> int:
            n, p = _shape(self.file(CLEAN.name, wildcards.analysis))
            count = replicates or int(wildcards.last) - int(wildcards.first)
            seconds = count * scheduling.replicate_seconds(n, p, self.config)
            return scheduling.runtime_minutes(seconds, attempt)

        return request


@cache
def _shape(cohort_file: str) -> tuple[int, int]:
    cohort = load(cohort_file)
    return cohort.n, cohort.p
