"""Where a study's files go."""

import re
import shutil
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dips.config import Config
from dips.records import Analysis, Manifest
from dips.stages.keys import settings_for
from dips.workflow.fingerprints import code_digest, digest, input_digest
from dips.workflow.scheduling import automatic_shard_size

ANALYSIS_PATTERN = r"[\w-]+/[\w-]+/[0-9a-f]{16}"


def slug(text: str) -> str:
    """Safe in any path or shell, and different for different texts."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    safe = re.sub(r"[^a-z0-9_]+", "-", plain.lower()).strip("-")[:40]
    return safe if safe == text else f"{safe or 'x'}-{digest(text)[:8]}"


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

    def upstream(self, stage: str) -> list[str]:
        """The stages whose files a stage loads, in the order it takes them."""
        cohort = "trim" if self.config.trim else "cohort"
        boosted = self.config.models == "boosted"
        fits = ["boost"] if boosted else ["ridge", "adaptive_lasso"]
        weighted = [cohort, "transform_scores", "smooth"]
        return {
            "cohort": [],
            "trim": ["cohort"],
            "ridge": [cohort],
            "boost": [cohort],
            "adaptive_lasso": [cohort, "ridge"],
            "transform_scores": [cohort, fits[-1]],
            "smooth": weighted[:2],
            "ipw": weighted,
            "diagnose": weighted,
            "perturb": [cohort, "smooth", "ipw", *fits],
            "summarize": [*weighted, "ipw", "diagnose", *([] if boosted else fits)],
        }[stage]

    def _key(self, stage: str) -> str:
        if stage == "cohort":  # its folder is named for its content and the code
            return ""
        above = [self._key(each) for each in self.upstream(stage)]
        return digest(settings_for(stage, self.config), above)

    def file(self, stage: str, analysis: str = "{analysis}") -> str:
        name = stage if stage == "cohort" else f"{stage}-{self._key(stage)}"
        return f"{self.stages}/{analysis}/{name}.npz"

    def inputs(self, stage: str, analysis: str = "{analysis}") -> list[str]:
        return [self.file(each, analysis) for each in self.upstream(stage)]

    def shard_pattern(self, analysis: str = "{analysis}") -> str:
        return (
            self.file("perturb", analysis).removesuffix(".npz") + "/{first}-{last}.npz"
        )

    def shards(self, analysis: Analysis) -> list[str]:
        total, pattern = self.config.replicates, self.shard_pattern(folder_of(analysis))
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
        return digest(extract, settings_for("clean", self.config), code_digest())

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
