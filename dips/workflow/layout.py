"""Where a study's files go."""

import shutil
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dips.config.keys import Config
from dips.naming import digest, slug
from dips.pipeline.graph import CLEAN, STAGES, Graph
from dips.records import Analysis, Manifest
from dips.stage import Stage
from dips.workflow.fingerprints import code_digest, input_digest
from dips.workflow.scheduling import automatic_shard_size

ANALYSIS_PATTERN = r"[\w-]+/[\w-]+/[0-9a-f]{16}"


def folder_of(analysis: Analysis) -> str:
    return f"{slug(analysis.outcome)}/{slug(analysis.subgroup)}/{analysis.digest}"


def ids_beside(manifest: Path) -> Path:
    return manifest.with_suffix(".ids.parquet")


def results_folder(results: str) -> Path:
    """Never starts with a dash, which a command would take for an option."""
    path = Path(results).expanduser()
    return path.absolute() if str(path).startswith("-") else path


@dataclass
class Layout:
    config: Config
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
        total, pattern = (
            self.config.replicates,
            self.shard_pattern(stage, folder_of(analysis)),
        )
        size = self.config.shard_size or automatic_shard_size(
            analysis.n, analysis.p, self.config, on_cluster=self.on_cluster
        )
        return [
            pattern.format(first=first, last=min(first + size, total))
            for first in range(0, total, size)
        ]

    def log(self, name: str) -> str:
        return f"{self.results}/logs/{name}.log"

    def manifest(self, study: str = "{study}") -> str:
        return f"{self.stages}/clean-{study}.json"

    @cached_property
    def study_digest(self) -> str:
        """Reads the whole extract."""
        extract = input_digest(self.config.input or "")
        return digest(extract, self.graph.settings(CLEAN), code_digest())

    @property
    def report_data(self) -> str:
        """Exists only while the published files are this very study's."""
        key = digest(self.study_digest, self.config.model_dump(mode="json"))
        return f"{self.stages}/summary-{key}.npz"

    def remove_superseded(self, manifest_path: Path, manifest: Manifest) -> None:
        """Cohorts that a newer extract, config or release has replaced."""
        for path in self.stages.glob("clean-*.*"):
            if path not in (manifest_path, ids_beside(manifest_path)):
                path.unlink()
        for analysis in manifest.analyses:
            current = self.stages / folder_of(analysis)
            for folder in current.parent.glob("*") if analysis.digest else []:
                if folder != current:
                    shutil.rmtree(folder, ignore_errors=True)
        for partial in [
            *self.stages.rglob(".*.partial"),
            *self.results.glob(".*.partial"),
        ]:
            partial.unlink(missing_ok=True)
