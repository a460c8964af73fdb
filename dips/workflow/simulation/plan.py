"""This module gives the simulation's rules their files, settings and resources."""

import json
from itertools import product
from typing import Any

from dips.config.keys import Config
from dips.core.naming import digest
from dips.errors import DipsError, listing
from dips.workflow import scheduling
from dips.workflow.layout import results_folder
from dips.workflow.simulation.config import TABLES, Experiment, SimulationConfig


class SimulationPlan:
    """This plan divides a simulation into jobs (shards), and names their files."""

    def __init__(self, config: SimulationConfig, code: dict[str, str]) -> None:
        self.folder = results_folder(config.results) / "simulation"
        self.shards: dict[str, dict[str, Any]] = {}
        for experiment in config.experiments:
            self.shards |= _shards(experiment, config, code["simulate"])
        self.shard_files = [self.folder / f"shards/{s}.parquet" for s in self.shards]
        # The stamp exists only while the tables are those of exactly these shards.
        stamp = f"tabulated-{digest(list(self.shards), code['tabulate_simulation'])}"
        self.stamp = self.folder / f"shards/{stamp}.json"
        self.repetitions = self.folder / "repetitions.parquet"
        self.tables = [self.folder / f"{name}.csv" for name in TABLES]
        self.figures = [self.folder / f"{name}.svg" for name in TABLES]
        self.outputs = [self.stamp, self.repetitions, *self.tables, *self.figures]
        self.tables_log = self.folder / f"logs/{stamp}.log"

    def claim(self) -> None:
        """Refuse a simulation folder whose tables dips did not write.

        Tables that dips wrote always have shards beside them, which are named for
        digests.
        """
        taken = [path.name for path in self.outputs if path.exists()]
        if taken and not any(self.folder.glob(f"shards/*-{'[0-9a-f]' * 16}.*")):
            raise DipsError(
                f"{self.folder} holds {listing(taken)}, which dips will not overwrite. "
                "Move or delete it, or set another `results`."
            )

    def settings(self, wildcards: Any) -> str:
        return json.dumps(self.shards[wildcards.shard], sort_keys=True)

    def memory(self, wildcards: Any, attempt: int) -> int:
        work = self.shards[wildcards.shard]
        return scheduling.memory_mb(_shape(work), _method(work), attempt, 4)

    def runtime(self, wildcards: Any, attempt: int) -> int:
        work = self.shards[wildcards.shard]
        each = scheduling.replicate_seconds(_shape(work), _method(work))
        fits = (work["last"] - work["first"]) * len(work["presets"])
        seconds = (
            each * fits * (scheduling.POINT_ESTIMATE_IN_REPLICATES + work["replicates"])
        )
        return scheduling.runtime_minutes(seconds, attempt)


def _shape(work: dict[str, Any]) -> scheduling.Shape:
    return scheduling.Shape(work["n"], work["p"])


def _method(work: dict[str, Any]) -> Config:
    return Config.model_construct(estimators=work["estimators"])


def _shards(
    experiment: Experiment, config: SimulationConfig, code: str
) -> dict[str, dict[str, Any]]:
    """Return each job's work, under a name that changes whenever its result could."""
    shared = config.model_dump(include={"seed", "noise_variance", "alpha_scale"})
    shared |= experiment.model_dump(include={"estimators", "presets", "replicates"})
    total, size, shards = experiment.repetitions, experiment.shard_size, {}
    cells = experiment.scenarios, experiment.n, experiment.p, range(0, total, size)
    for scenario, n, p, first in product(*cells):
        work = {"scenario": scenario, "n": n, "p": p, "first": first, **shared}
        work["last"] = min(first + size, total)
        shards[f"{scenario}-n{n}-p{p}-{first}-{digest(work, code)}"] = work
    return shards
