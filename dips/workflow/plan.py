"""What the rules ask: which study this is, and each job's inputs and resources."""

import json
import shlex
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from dips.artifacts import load, load_json
from dips.config.choices import LEARNERS
from dips.config.file import SOURCE_KEY, read_config_file
from dips.config.keys import Config
from dips.config.validation import parse_config
from dips.pipeline.graph import CLEAN, RESULTS, STAGES
from dips.records import EVERYONE, Manifest
from dips.report.wording import as_text
from dips.simulation.config import SimulationConfig, parse_simulation
from dips.workflow import scheduling
from dips.workflow.fingerprints import PACKAGE, workflow_root
from dips.workflow.job import ERROR_MARK
from dips.workflow.layout import Layout, folder_of

_SMALL_EXTRACT_MB = 50
_MOST_CLUSTER_THREADS = 8
_WORKER_MB = 250
_STARTED = time.time()


def resolve_configs(
    files: Sequence[Path], overrides: Mapping[str, Any]
) -> tuple[Config | None, SimulationConfig]:
    """The study, if there is one, and the simulation.

    Snakemake's own merge is not used, since it lets the demo's keys leak into a
    user's study. The demo is read only when the user names no file and no `input`.
    """
    root = workflow_root()
    values: dict[str, Any] = {}
    for file in files:
        values |= read_config_file(file)
    values |= {key: None if v == "null" else v for key, v in overrides.items()}
    where = values.pop(SOURCE_KEY, str(files[-1]) if files else "config")
    quick = read_config_file(root / "workflow" / "simulations" / "quick.yaml")
    if set(values) & (set(SimulationConfig.model_fields) - set(Config.model_fields)):
        return None, parse_simulation(quick | values, where)
    if not files and "input" not in values:
        default = read_config_file(root / "config.yaml")
        if default.get("input") and not root.samefile(Path()):
            default["input"] = str(root / default["input"])
        values = default | values
    study = parse_config(values, where)
    shared = study.model_dump(include={"results", "seed"})
    return study, parse_simulation(quick | shared, where)


def job_command(rule: str, inputs: str = "{input:q}", *, in_conda: bool) -> str:
    """Snakemake's `script:` would do, but it fails if Python's path has a space."""
    root, home = workflow_root(), PACKAGE.parent
    python = ["python" if in_conda else sys.executable]
    if in_conda or root == home:  # the job must import the code that was fingerprinted
        python = ["env", f"PYTHONPATH={home}", *python]
    script = "stage" if rule in STAGES and rule != CLEAN.name else rule
    words = shlex.join([*python, str(root / "workflow" / "scripts" / f"{script}.py")])
    words = words.replace("{", "{{").replace("}", "}}")
    return (
        f"{words} --rule {rule} --input {inputs} --output {{output:q}} "
        "--log {log:q} --threads {threads} <<< {params.settings:q}"
    )


class Plan(Layout):
    def settings(self, name: str) -> Callable[[Any], str]:
        stage = STAGES[name]

        def for_job(wildcards: Any) -> str:
            values = self.graph.settings(stage)
            if stage != CLEAN:
                values["in_subgroup"] = wildcards.analysis.split("/")[1] != EVERYONE
            if stage.sharded:
                values |= {"first": int(wildcards.first), "last": int(wildcards.last)}
            return json.dumps(values, sort_keys=True)

        return for_job

    def whole_config(self, wildcards: Any) -> str:
        values = self.config.model_dump(mode="json")
        job = {"config": values, "on_cluster": self.on_cluster}
        return json.dumps(job, sort_keys=True)

    def forget_manifest_without_cohorts(self) -> None:
        """Only `clean` can bring back a cohort that was deleted."""
        path = Path(self.manifest(self.study_digest))
        if path.exists():
            analyses = [a for a in load_json(path).analyses if not a.skipped]
            files = (Path(self.file(CLEAN.name, folder_of(each))) for each in analyses)
            if not all(file.exists() for file in files):
                path.unlink()

    def stage_files(self, manifest_path: str) -> list[str]:
        manifest: Manifest = load_json(manifest_path)
        return [
            file
            for analysis in manifest.analyses
            if not analysis.skipped
            for product in RESULTS
            for file in self.files_of(product, analysis)
        ]

    @cached_property
    def extract_mb(self) -> float:
        """Roughly what the extract's numbers take in memory."""
        path = Path(self.config.input or "").expanduser()
        files = path.rglob("*") if path.is_dir() else [path]
        size = sum(file.stat().st_size for file in files if file.is_file()) / 2**20
        unpacked = (".csv", ".tsv", ".txt", ".sas7bdat", ".xpt", ".dta")
        return size * (2 if path.suffix.lower() in unpacked else 8)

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

    @property
    def learner_threads(self) -> int:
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

    def print_result(self) -> None:
        if Path(self.report_data).exists():
            text = as_text(load(self.report_data))
            print(f"\n{text}\n\nResults are in {self.results}")

    def repeat_errors(self) -> None:
        """Last on the terminal, where a cluster job's own output never comes."""
        messages: dict[str, None] = {}
        for log in (self.results / "logs").rglob("*.log"):
            if log.stat().st_mtime >= _STARTED:
                _, mark, message = log.read_text("utf-8").partition(ERROR_MARK)
                messages[mark + message] = None
        print("\n" + "".join(messages), file=sys.stderr)


@cache
def _shape(cohort_file: str) -> tuple[int, int]:
    cohort = load(cohort_file)
    return cohort.n, cohort.p
