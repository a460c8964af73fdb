"""This module gives the rules each job's files and settings."""

import json
import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dips.config.settings import CohortSettings
from dips.core.globs import paths_named
from dips.pipeline.graph import STAGES
from dips.workflow.arrivals import has_arrived
from dips.workflow.batches import folder_of
from dips.workflow.layout import Layout
from dips.workflow.resources import Resources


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
class Plan(Resources):
    """A plan answers all that the rules ask about a job of the study or of a variant.

    A method that takes `wildcards` is called by Snakemake once for each job.
    """

    def file(self, stage: str) -> str:
        """Return the pattern of a stage's output, with a rule's wildcards in it."""
        return f"{self.stages}/{{analysis}}/{stage}-{{key}}.npz"

    def shard_pattern(self, stage: str) -> str:
        """Return the pattern of a file of replicates, from `first` up to `last`."""
        return self.file(stage).removesuffix(".npz") + "/{first}-{last}.npz"

    def _cleaning(self, wildcards: Any) -> Layout:
        """Return the study that a job of `clean` or of `clean_variant` is for."""
        key = wildcards.get("key", self.study_digest)
        return next(each for each in self.studies if each.study_digest == key)

    def _building(self, wildcards: Any) -> Layout:
        """Return the study that a job of `cohort` or of `cohort_variant` is for."""
        key = wildcards.get("key", self.cohort_digest)
        return next(each for each in self.studies if each.cohort_digest == key)

    def extract(self, wildcards: Any) -> list[str]:
        return _declarable([self._cleaning(wildcards).config.input or ""])

    def code_tables(self, wildcards: Any) -> list[str]:
        """List the files of every table that `clean` reads beside the extract."""
        config = self._cleaning(wildcards).config
        return _declarable_tables(CohortSettings.of(config).table_files)

    def built_cohort(self, wildcards: Any) -> list[str]:
        """List the output of `cohort` that `clean` reads, if the config sets one."""
        study = self._cleaning(wildcards)
        return [study.entries] if study.config.cohort else []

    def clean_settings(self, wildcards: Any) -> str:
        study = self._cleaning(wildcards)
        built = {"entries": study.entries} if study.config.cohort else {}
        return json.dumps(study.clean_values | built | _optional(study))

    def cohort_tables(self, wildcards: Any) -> list[str]:
        return _declarable_tables(self._building(wildcards).cohort_values["files"])

    def cohort_settings(self, wildcards: Any) -> str:
        study = self._building(wildcards)
        return json.dumps(study.cohort_values | _optional(study))

    def product(self, name: str) -> Callable[[Any], list[str]]:
        """Return an input function for the earlier output that has this name."""

        def files(wildcards: Any) -> list[str]:
            work = self.work(wildcards)
            stage = work.layout.graph.maker(name)
            return self.division.outputs(work.layout, stage, work.batch.whole)

        return files

    def earlier_cohort(self, wildcards: Any) -> list[str]:
        """List the files of the cohorts that a job is to trim or to add to."""
        work = self.work(wildcards)
        (stage,) = work.layout.graph.upstream(work.stage)
        return self.division.outputs(work.layout, stage, work.batch.whole)

    def settings(self, name: str) -> Callable[[Any], str]:
        """Return a function that gives, as JSON, what a job of this rule needs to know.

        That is the stage's config keys, the analyses to fit, and the names of their
        files.
        """
        stage = STAGES[name]

        def for_job(wildcards: Any) -> str:
            work = self.work(wildcards)
            study, members = work.layout, work.batch.members
            values, makes = study.graph.settings(stage), study.name_of(stage)
            if stage.sharded:
                values |= {"first": int(wildcards.first), "last": int(wildcards.last)}
                makes += f"/{wildcards.first}-{wildcards.last}.npz"
            values |= {
                "stages": str(self.stages),
                "members": {
                    folder_of(each): {
                        "outcome": each.outcome,
                        "is_optional": each.is_optional or bool(study.variant),
                    }
                    for each in members
                },
                "takes": [*map(study.name_of, study.graph.upstream(stage))],
                "makes": makes,
                "rows": max(each.n for each in members),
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

    @property
    def variant_manifests(self) -> dict[str, str]:
        """Map the key of each job of `clean_variant` to the manifest that it writes."""
        own = (each for each in self.studies if each.manifest != self.manifest)
        return {each.study_digest: each.manifest for each in own}

    def awaits(self, manifest: str) -> bool:
        """Return whether planning the jobs must wait for a manifest and its files.

        Once they are planned, a manifest that is being written again changes nothing.
        """
        return "division" not in vars(self) and not has_arrived(self, Path(manifest))

    def stage_files(self) -> list[str]:
        """List the results that `summarize` needs, of the study and its variants."""
        return self.division.declared_files()


def _optional(study: Layout) -> dict[str, bool]:
    """Return the setting that lets a variant's job record a refusal, and succeed."""
    return {"is_optional": True} if study.variant else {}
