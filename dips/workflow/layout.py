"""Where a study's files go."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dips.config.keys import Config
from dips.naming import digest, slug
from dips.pipeline.graph import CLEAN, STAGES, Graph
from dips.records import Analysis
from dips.stage import Stage
from dips.workflow.scheduling import automatic_shard_size

ANALYSIS_PATTERN = r"[\w-]+/[\w-]+/[0-9a-f]{16}"


def folder_of(analysis: Analysis) -> str:
    return f"{slug(analysis.outcome)}/{slug(analysis.subgroup)}/{analysis.digest}"


def ids_beside(manifest: Path) -> Path:
    return manifest.with_suffix(".ids.npz")


def results_folder(results: str) -> Path:
    """Never starts with a dash, which a command would take for an option."""
    path = Path(results).expanduser()
    return path.absolute() if str(path).startswith("-") else path


@dataclass
class Layout:
    config: Config
    extract: str  # its digest
    code: str
    on_cluster: bool = False

    @property
    def results(self) -> Path:
        return results_folder(self.config.results)

    @property
    def stages(self) -> Path:
        return self.results / "stages"

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.config)

    def _key(self, stage: Stage) -> str:
        if stage == CLEAN:  # a cohort's folder is named for its content and the code
            return ""
        above = [self._key(each) for each in self.graph.upstream(stage)]
        return digest(self.graph.settings(stage), above)

    def file(self, stage: str, analysis: str = "{analysis}") -> str:
        key = self._key(STAGES[stage])
        name = f"{stage}-{key}" if key else "cohort"
        return f"{self.stages}/{analysis}/{name}.npz"

    def inputs(self, stage: str) -> list[str]:
        return [self.file(each.name) for each in self.graph.upstream(STAGES[stage])]

    def files_of(self, product: str, analysis: Analysis) -> list[str]:
        """One file, or the shards of a sharded stage."""
        stage = self.graph.maker(product)
        if stage.sharded:
            return self._shards(stage.name, analysis)
        return [self.file(stage.name, folder_of(analysis))]

    def shard_pattern(self, stage: str, analysis: str = "{analysis}") -> str:
        return self.file(stage, analysis).removesuffix(".npz") + "/{first}-{last}.npz"

    def _shards(self, stage: str, analysis: Analysis) -> list[str]:
        """Cut for this kind of machine, unless the other kind has made them all."""
        other = self._cut(stage, analysis, on_cluster=not self.on_cluster)
        if all(Path(shard).exists() for shard in other):
            return other
        return self._cut(stage, analysis, on_cluster=self.on_cluster)

    def _cut(self, stage: str, analysis: Analysis, *, on_cluster: bool) -> list[str]:
        total = self.config.replicates
        pattern = self.shard_pattern(stage, folder_of(analysis))
        size = self.config.shard_size or automatic_shard_size(
            analysis.n, analysis.p, self.config, on_cluster=on_cluster
        )
        return [
            pattern.format(first=first, last=min(first + size, total))
            for first in range(0, total, size)
        ]

    def log(self, name: str) -> str:
        """`name` must hold a digest: Snakemake deletes whatever has a log's name."""
        return f"{self.results}/logs/{name}.log"

    def manifest(self, study: str = "{study}") -> str:
        return f"{self.stages}/clean-{study}.json"

    @cached_property
    def study_digest(self) -> str:
        return digest(self.extract, self.graph.settings(CLEAN), self.code)

    @cached_property
    def key(self) -> str:
        """Names everything that the published files depend on."""
        return digest(self.study_digest, self.config.model_dump(mode="json"))

    @property
    def summary(self) -> str:
        return f"{self.stages}/summary-{self.key}.npz"
