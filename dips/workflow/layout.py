"""This module gives the path of each of a study's cache files and logs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dips.config.keys import Config
from dips.config.settings import CleanSettings, CohortSettings
from dips.core.naming import digest
from dips.core.records import Analysis, Manifest
from dips.core.stage import Stage
from dips.extract.cleaned.names import CODES, COHORT
from dips.pipeline.graph import CLEAN, RESULTS, STAGES, Graph
from dips.workflow.batches import Batch, batches_of, folder_of, parts_of
from dips.workflow.scheduling import Shape, automatic_shard_size

ANALYSIS_PATTERN = r"[\w-]+/[\w-]+/[0-9a-f]{16}"


def results_folder(results: str) -> Path:
    """Return the path that the `results` key names.

    It is made absolute if it starts with a dash, which a command would take for an
    option.
    """
    path = Path(results).expanduser()
    return path.absolute() if str(path).startswith("-") else path


@dataclass
class Layout:
    """A layout names a study's cache files for the data, keys and code they depend on.

    A file with the right name is therefore never stale.
    """

    config: Config
    files: list[str]  # the digests of the extract and of each table
    code: dict[str, str]  # each rule's key, from `code_keys`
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
        """Digest a stage's config keys and code, and those of every stage before it."""
        if stage == CLEAN:  # a cohort's folder is named for its content
            return ""
        above = [self._key(each) for each in self.graph.upstream(stage)]
        return digest(self.graph.settings(stage), self.code[stage.name], above)

    def file(self, stage: str, analysis: str = "{analysis}") -> str:
        """Return the path of a stage's output, in an analysis's or a batch's folder."""
        key = self._key(STAGES[stage])
        name = f"{stage}-{key}" if key else "cohort"
        return f"{self.stages}/{analysis}/{name}.npz"

    def files_of(self, product: str, analysis: Analysis) -> list[str]:
        """List the files that hold one analysis's product: one, or one a shard."""
        stage = self.graph.maker(product)
        if stage.sharded:
            return self._shards(stage, folder_of(analysis), self.cut_of(analysis))
        return [self.file(stage.name, folder_of(analysis))]

    def shard_pattern(self, stage: str, analysis: str = "{analysis}") -> str:
        """Return the path of a file of replicates, with `{first}` and `{last}`
        unfilled.
        """
        return self.file(stage, analysis).removesuffix(".npz") + "/{first}-{last}.npz"

    def _shards(
        self, stage: Stage, folder: str, cut: list[tuple[int, int]]
    ) -> list[str]:
        pattern = self.shard_pattern(stage.name, folder)
        return [pattern.format(first=first, last=last) for first, last in cut]

    def cut_of(self, analysis: Analysis) -> list[tuple[int, int]]:
        """Divide an analysis's replicates among jobs, as ranges of replicate numbers.

        A cluster gets longer ranges than a server. If the other kind of machine has
        already run them all, its division is kept.
        """
        other = self._cut(analysis, on_cluster=not self.on_cluster)
        files = self._shards(self.graph.maker("replicates"), folder_of(analysis), other)
        if all(Path(shard).exists() for shard in files):
            return other
        return self._cut(analysis, on_cluster=self.on_cluster)

    def _cut(self, analysis: Analysis, *, on_cluster: bool) -> list[tuple[int, int]]:
        total = self.config.replicates
        size = self.config.shard_size or automatic_shard_size(
            Shape.of(analysis), self.config, on_cluster=on_cluster
        )
        return [(first, min(first + size, total)) for first in range(0, total, size)]

    def declared_files(self, manifest: Manifest) -> Iterator[str]:
        """Yield the outputs of all the jobs whose results `summarize` needs."""
        for batch in batches_of(manifest.analyses, self.config):
            cuts = [*map(self.cut_of, batch.members)]
            for stage in map(self.graph.maker, RESULTS):
                if not stage.sharded:
                    yield from self.outputs_of(stage, batch)
                    continue
                for part in parts_of(
                    batch, cuts, self.config, on_cluster=self.on_cluster
                ):
                    assert part.part is not None
                    yield from self._shards(stage, part.folder, cuts[part.part[0]])

    def outputs_of(self, stage: Stage, batch: Batch) -> list[str]:
        """List a stage's outputs for a batch: one file, or for `clean` each cohort."""
        folders = map(folder_of, batch.members) if stage == CLEAN else [batch.folder]
        return [self.file(stage.name, folder) for folder in folders]

    def log(self, name: str) -> str:
        """Return the path of the log with this name.

        The name must hold a digest, because Snakemake deletes any file that is in its
        way.
        """
        return f"{self.results}/logs/{name}.log"

    @cached_property
    def cohort_values(self) -> dict[str, Any]:
        """Return the cohort rule's config keys, and the digests of its files."""
        settings = CohortSettings.of(self.config).as_needed()
        digests = dict(
            zip(CleanSettings.of(self.config).files, self.files, strict=True)
        )
        files = {name: digests[name] for name in settings.table_files}
        return vars(settings) | {"files": files}

    @cached_property
    def entries(self) -> str:
        """Return the path of the file in which `cohort` keeps who entered the study."""
        return f"{self.stages}/cohort-{self.cohort_digest}.npz"

    @cached_property
    def cohort_digest(self) -> str:
        return digest(self.cohort_values, self.code["cohort"])

    @property
    def manifest(self) -> str:
        """Return the path of the file in which `clean` lists the study's analyses."""
        return f"{self.stages}/clean-{self.study_digest}.json"

    @property
    def cleaned_files(self) -> list[Path]:
        """List the Parquet files in which `clean` writes this study's cohort."""
        names = [COHORT, CODES] if self.config.codes else [COHORT]
        return [self.stages / name for name in names]

    @cached_property
    def study_digest(self) -> str:
        """Digest all that `clean` depends on: its inputs, keys and code."""
        return digest(self.files, self.graph.settings(CLEAN), self.code[CLEAN.name])

    @cached_property
    def key(self) -> str:
        """Digest all that the published files depend on: data, config and code."""
        config = self.config.model_dump(mode="json")
        return digest(self.study_digest, config, self.code)

    @property
    def findings(self) -> str:
        """Return the path of `summarize`'s output, from which the report is drawn."""
        return f"{self.stages}/summarize-{self.key}.npz"

    @property
    def figure_copies(self) -> str:
        """Return the folder from which `snakemake --report` takes the figures."""
        return f"{self.stages}/report-{self.key}"
