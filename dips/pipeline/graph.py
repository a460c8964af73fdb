"""This module declares each stage's inputs, output and settings, and links the stages.

The Snakemake rules take their files and settings from here, and `in_memory.py` walks
the same graph. `clean` comes first, and makes one cohort for each analysis; `summarize`
comes last, and takes every analysis's RESULTS.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from importlib import import_module
from typing import TYPE_CHECKING, Any

from dips.config.choices import LEARNERS
from dips.config.lookup import first_horizons
from dips.config.settings import (
    CleanSettings,
    DiagnoseSettings,
    IpwSettings,
    PerturbSettings,
    SmoothSettings,
    TransformSettings,
    TrimSettings,
)
from dips.core.records import CompletedAnalysis, Skipped, first_skipped
from dips.core.stage import Settings, Stage
from dips.errors import DipsError
from dips.method.learners import learner_named

if TYPE_CHECKING:
    from dips.config.keys import Config

CLEAN = Stage(
    "clean",
    "dips.extract.clean",
    takes=(),
    makes="cohort",
    settings=CleanSettings,
)
TRIM = Stage(
    "trim",
    "dips.method.trim",
    takes=("cohort",),
    makes="cohort",
    settings=TrimSettings,
    calls_learner=True,
)
PSEUDO_OUTCOME = Stage(
    "pseudo_outcome",
    "dips.method.pseudo_outcome",
    takes=("cohort",),
    makes="cohort",
    settings=Settings,
)
# The learner's own stages come here, and end in the product "fitted".
AFTER_THE_LEARNER = (
    Stage(
        "transform_scores",
        "dips.method.transform_scores",
        takes=("cohort", "fitted"),
        makes="axes",
        settings=TransformSettings,
    ),
    Stage(
        "smooth",
        "dips.method.smooth",
        takes=("cohort", "axes"),
        makes="smoothed",
        settings=SmoothSettings,
    ),
    Stage(
        "ipw",
        "dips.method.ipw",
        takes=("cohort", "axes", "smoothed"),
        makes="points",
        settings=IpwSettings,
    ),
    Stage(
        "diagnose",
        "dips.method.diagnose",
        takes=("cohort", "fitted", "axes", "smoothed", "points"),
        makes="diagnostics",
        settings=DiagnoseSettings,
    ),
    Stage(
        "perturb",
        "dips.method.perturb",
        takes=("cohort", "fitted", "smoothed", "points"),
        makes="replicates",
        settings=PerturbSettings,
        calls_learner=True,
        sharded=True,
    ),
)
RESULTS = tuple(f.name for f in fields(CompletedAnalysis) if f.name != "analysis")

STAGES = {
    stage.name: stage
    for stage in (
        CLEAN,
        TRIM,
        PSEUDO_OUTCOME,
        *(stage for name in LEARNERS for stage in learner_named(name).stages),
        *AFTER_THE_LEARNER,
    )
}


class Graph:
    """A graph says which stage feeds which, and which run, under one config."""

    def __init__(self, config: Config) -> None:
        self.config, self.learner = config, learner_named(config.models)
        # Every rule is defined whatever the config, so even a stage that will not run
        # has inputs. The chosen learner is linked last, and has the last word.
        self._upstream = {TRIM.name: [CLEAN], PSEUDO_OUTCOME.name: [CLEAN]}
        for name in (*LEARNERS, config.models):
            self._makers = self._link(learner_named(name).stages)

    def _link(self, learner_stages: Iterable[Stage]) -> dict[str, Stage]:
        """Feed each stage from the latest earlier ones that make its inputs."""
        makers: dict[str, Stage] = {}
        for stage in (
            CLEAN,
            *self._before_the_learner,
            *learner_stages,
            *AFTER_THE_LEARNER,
        ):
            self._upstream[stage.name] = [makers[product] for product in stage.takes]
            makers[stage.makes] = stage
        return makers

    @property
    def _before_the_learner(self) -> list[Stage]:
        """List the optional stages that remake the cohort, if the config asks."""
        asked = {TRIM: self.config.trim, PSEUDO_OUTCOME: self.config.surrogates}
        return [stage for stage, key in asked.items() if key]

    def maker(self, product: str) -> Stage:
        """Return the last stage that makes a product, such as `ipw` for "points"."""
        return self._makers[product]

    @property
    def fits(self) -> list[Stage]:
        """List the stages that run for each analysis under this config, in order."""
        return [*self._before_the_learner, *self.learner.stages, *AFTER_THE_LEARNER]

    @property
    def cleaning(self) -> str:
        """Return a text that is equal for configs whose extracts are cleaned alike."""
        return json.dumps(self.settings(CLEAN))  # in order, which matters in `derived`

    def upstream(self, stage: Stage) -> list[Stage]:
        """List the stages that make this stage's inputs, in its arguments' order."""
        return self._upstream[stage.name]

    def settings(self, stage: Stage) -> dict[str, Any]:
        """Return the values of the keys that a stage reads, in JSON's types."""
        of_learner = self.learner.settings.key_names() if stage.calls_learner else ()
        keys = {*stage.settings.key_names(), *of_learner}
        values = self.config.model_dump(mode="json", include=keys)
        if stage == CLEAN:
            # Studies that differ only in what `clean` ignores can then share its work.
            hinges = self.learner.hinges
            alike = (name for name in LEARNERS if learner_named(name).hinges == hinges)
            values["models"] = next(alike)
            values["horizon"] = first_horizons(values["horizon"])
        return values


def run_stage(
    stage: Stage,
    inputs: Sequence[Any],
    settings: Mapping[str, Any],
    *,
    is_optional: bool,
    threads: int = 1,
    numbers: Iterable[int] = (),
) -> Any:
    """Call a stage's function on its inputs, and return its product.

    If an optional analysis (a subgroup, a negative control or a variant's) cannot be
    fitted, the product is `Skipped`, which later stages pass along, so the study goes
    on.
    """
    if skipped := first_skipped(inputs):
        return skipped
    extras: dict[str, Any] = {"threads": threads} if stage.threaded else {}
    extras |= {"numbers": numbers} if stage.sharded else {}
    if stage.calls_learner:
        of_learner = learner_named(settings["models"]).settings
        extras["learner_settings"] = of_learner.from_values(settings)
    function = getattr(import_module(stage.module), stage.name)
    try:
        return function(*inputs, stage.settings.from_values(settings), **extras)
    except DipsError as error:
        if not is_optional:
            raise
        return Skipped(str(error))
