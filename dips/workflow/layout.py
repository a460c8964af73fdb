"""This module gives the path of each of a study's cache files and logs."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dips.config.keys import Config
from dips.config.settings import CleanSettings, CohortSettings
from dips.config.variants import Variant, variants_of
from dips.core.naming import digest
from dips.core.records import Analysis
from dips.core.stage import Stage
from dips.extract.cleaned.names import CODES, COHORT
from dips.pipeline.graph import CLEAN, Graph
from dips.workflow.batches import folder_of
from dips.workflow.scheduling import Shape, automatic_shard_size

KEY_PATTERN = "[0-9a-f]{16}"
ANALYSIS_PATTERN = rf"[\w-]+/[\w-]+/{KEY_PATTERN}"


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

    A file with the right name is therefore never stale, and a variant whose stage has
    the same data, keys and code as the main study's names the very same file.
    """

    config: Config
    files: dict[str, str]  # the digest of each extract and table, by its path
    code: dict[str, str]  # each rule's key, from `code_keys`
    on_cluster: bool = False
    # In a variant's layout: which variant it is, and the main study's layout.
    variant: Variant | None = None
    main: "Layout | None" = None

    @cached_property
    def studies(self) -> list["Layout"]:
        """List this main study's layout, and then those of its variants."""
        return [self] + [
            Layout(each.config, self.files, self.code, self.on_cluster, each, self)
            for each in variants_of(self.config)
        ]

    @property
    def results(self) -> Path:
        return results_folder(self.config.results)

    @property
    def stages(self) -> Path:
        return self.results / "stages"

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.config)

    def key_of(self, stage: Stage) -> str:
        """Digest a stage's config keys and code, and those of every stage before it."""
        if stage == CLEAN:  # a cohort's folder is named for its content
            return ""
        above = [self.key_of(each) for each in self.graph.upstream(stage)]
        key = digest(self.graph.settings(stage), self.code[stage.name], above)
        total = self.config.replicates
        # Studies that divide other totals could each claim a shard for its own job.
        is_apart = stage.sharded and total != (self.main or self).config.replicates
        return digest(key, total) if is_apart else key

    @cached_property
    def keys(self) -> dict[str, str]:
        """Map the name of `clean`, and of each stage that is run, to its key."""
        return {stage.name: self.key_of(stage) for stage in (CLEAN, *self.graph.fits)}

    def name_of(self, stage: Stage) -> str:
        """Return the name of a stage's file, or of the folder that has its shards."""
        name = "cohort" if stage == CLEAN else f"{stage.name}-{self.keys[stage.name]}"
        return name if stage.sharded else f"{name}.npz"

    def path_of(self, stage: Stage, folder: str) -> str:
        """Return the path of a stage's output, in an analysis's or a batch's folder."""
        return f"{self.stages}/{folder}/{self.name_of(stage)}"

    def shards(
        self, stage: Stage, folder: str, cut: list[tuple[int, int]]
    ) -> list[str]:
        """List the files that hold these ranges of replicates."""
        top = self.path_of(stage, folder)
        return [f"{top}/{first}-{last}.npz" for first, last in cut]

    def cut_of(self, analysis: Analysis) -> list[tuple[int, int]]:
        """Divide an analysis's replicates among jobs, as ranges of replicate numbers.

        A cluster gets longer ranges than a server. If the other kind of machine has
        already run them all, its division is kept.
        """
        other = self._cut(analysis, on_cluster=not self.on_cluster)
        files = self.shards(self.graph.maker("replicates"), folder_of(analysis), other)
        if all(Path(shard).exists() for shard in files):
            return other
        return self._cut(analysis, on_cluster=self.on_cluster)

    def _cut(self, analysis: Analysis, *, on_cluster: bool) -> list[tuple[int, int]]:
        total = self.config.replicates
        size = self.config.shard_size or automatic_shard_size(
            Shape.of(analysis), self.config, on_cluster=on_cluster
        )
        return [(first, min(first + size, total)) for first in range(0, total, size)]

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
        files = {name: self.files[name] for name in settings.table_files}
        return vars(settings) | {"files": files}

    @cached_property
    def entries(self) -> str:
        """Return the path of the file in which `cohort` keeps who entered the study."""
        is_main = self.cohort_digest == (self.main or self).cohort_digest
        rule = "cohort" if is_main else "cohort_variant"
        return f"{self.stages}/{rule}-{self.cohort_digest}.npz"

    @cached_property
    def cohort_digest(self) -> str:
        return digest(self.cohort_values, self.code["cohort"])

    @property
    def manifest(self) -> str:
        """Return the path of the file in which `clean` lists the study's analyses."""
        is_main = self.study_digest == (self.main or self).study_digest
        rule = "clean" if is_main else "clean_variant"
        return f"{self.stages}/{rule}-{self.study_digest}.json"

    @property
    def cleaned_files(self) -> list[Path]:
        """List the Parquet files in which `clean` writes this study's cohort."""
        names = [COHORT, CODES] if self.config.codes else [COHORT]
        return [self.stages / name for name in names]

    @cached_property
    def clean_values(self) -> dict[str, Any]:
        """Return the clean rule's config keys, and the digests of its files."""
        files = [self.files[name] for name in CleanSettings.of(self.config).files]
        return self.graph.settings(CLEAN) | {"files": files}

    @cached_property
    def study_digest(self) -> str:
        """Digest all that `clean` depends on: its inputs, keys and code."""
        files = self.clean_values["files"]
        return digest(files, self.graph.cleaning, self.code[CLEAN.name])

    @cached_property
    def key(self) -> str:
        """Digest all that the published files depend on: data, config and code."""
        config = self.config.model_dump(mode="json")
        return digest(self.files, json.dumps(config), self.code)

    @property
    def findings(self) -> str:
        """Return the path of `summarize`'s output, from which the report is drawn."""
        return f"{self.stages}/summarize-{self.key}.npz"

    @property
    def figure_copies(self) -> str:
        """Return the folder from which `snakemake --report` takes the figures."""
        return f"{self.stages}/report-{self.key}"
