"""This module defines the keys of a simulation study's config."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from dips.config.choices import ESTIMATORS
from dips.config.keys import known_estimators
from dips.config.types import Preset, Strict, Text, Texts
from dips.config.validation import validated

TABLES = ("bias_rmse", "efficiency", "coverage", "negative_propensities")

Scenario = Literal["both_correct", "outcome_wrong", "propensity_wrong"]


class Experiment(Strict):
    """An experiment simulates every combination of its `n`, `p` and scenarios."""

    n: list[Annotated[int, Field(ge=50)]]
    p: list[Annotated[int, Field(ge=15)]] = [15]
    scenarios: list[Scenario] = ["both_correct", "outcome_wrong", "propensity_wrong"]
    estimators: Texts = ["dips", "dips_aug", "ipw_alas", "dr_alas", "dr_sim"]
    presets: list[Preset] = ["robust", "paper"]
    repetitions: Annotated[int, Field(ge=2)]
    replicates: Annotated[int, Field(ge=0)] = 0

    @field_validator("estimators")
    @classmethod
    def _known(cls, names: list[str]) -> list[str]:
        return known_estimators(names)

    @property
    def shard_size(self) -> int:
        """Return how many simulated samples one job analyses.

        It does not depend on `repetitions`, so asking for more keeps those already run.
        """
        if self.replicates:
            return max(10, 10_000 // self.replicates)
        return 50 if any(ESTIMATORS[name].cost > 1 for name in self.estimators) else 250


class SimulationConfig(Strict):
    """A simulation's config lists its experiments, and the settings they share."""

    results: Text = "results"
    seed: Annotated[int, Field(ge=0)] = 1
    noise_variance: Annotated[float, Field(gt=0)] = 10
    alpha_scale: float | None = None
    experiments: Annotated[list[Experiment], Field(min_length=1)]


def parse_simulation(values: Mapping[str, Any], where: str) -> SimulationConfig:
    return validated(SimulationConfig, values, where)
